import { ConfigError, named, namedList, phrase } from '../../core/errors.js'
import { folderOrigin } from './folder.js'
import { httpOrigin } from './http.js'
import type { OriginKind } from './origin.js'

/** One row for each kind. Every command loads these, so a kind imports a large package only when it pulls. */
export const KINDS = [httpOrigin, folderOrigin]

/** The options that say where a site's files come from. A site has one of them. */
export const SOURCE_OPTIONS = [...new Set(KINDS.map(({ option }) => option))]

/** Such as `https`. `undefined` for anything but a URL. */
export const protocolOf = (value: unknown): string | undefined =>
  typeof value === 'string' && URL.canParse(value) ? new URL(value).protocol.slice(0, -1) : undefined

/** Whether a site's options, as they were written, ask for this kind. */
export function asksFor(config: object, { option, protocols }: OriginKind<never>): boolean {
  const value = Reflect.get(config, option)
  return value !== undefined && (protocols?.some((protocol) => protocol === protocolOf(value)) ?? true)
}

export function kindOf(config: object) {
  const [kind, second] = KINDS.filter((each) => asksFor(config, each))
  if (kind && !second) return kind
  const text = phrase`give exactly one of ${namedList(SOURCE_OPTIONS)} and ${named('authOnly')}`
  throw new ConfigError('origin', text, kind ? 'conflict' : 'missing')
}
