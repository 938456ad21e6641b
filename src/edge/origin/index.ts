import { ConfigError, named, phrase } from '../../core/errors.js'
import { folderOrigin } from './folder.js'
import { httpOrigin } from './http.js'
import type { Origin, OriginKind, OriginSettings } from './origin.js'

const KINDS: readonly OriginKind[] = [httpOrigin, folderOrigin]

export function createOrigin(settings: OriginSettings): Origin {
  const [origin, second] = KINDS.flatMap((kind) => kind(settings) ?? [])
  if (origin && !second) return origin
  const text = phrase`give exactly one of ${named('origin')}, ${named('root')} and ${named('authOnly')}`
  throw new ConfigError('origin', text, origin ? 'conflict' : 'missing')
}
