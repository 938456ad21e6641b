import { ConfigError } from '../../core/errors.js'
import { folderOrigin } from './folder.js'
import { httpOrigin } from './http.js'
import type { Origin, OriginKind, OriginSettings } from './origin.js'

const KINDS: readonly OriginKind[] = [httpOrigin, folderOrigin]

export function createOrigin(settings: OriginSettings): Origin {
  const [origin, second] = KINDS.flatMap((kind) => kind(settings) ?? [])
  if (origin && !second) return origin
  throw new ConfigError('origin', 'give exactly one of origin, root and authOnly', origin ? 'conflict' : 'missing')
}
