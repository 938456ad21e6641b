export const MAX_TARGET_LENGTH = 16_384

const HOST = '(?:[\\w.-]+|\\[[\\da-f:.]+\\])(?::\\d{1,5})?'
const BARE_HOST = new RegExp(`^${HOST}$`, 'i')
const ORIGIN = new RegExp(`^https?://${HOST}(?=[/?]|$)`, 'i')
/** Anything but printable ASCII, and `#`, where some parsers stop reading and others do not. */
const FORBIDDEN = /[^!"$-~]/
const DOT_SEGMENT = /(?:[/\\]|%2f|%5c)(?:\.|%2e){1,2}(?:[/\\]|%2f|%5c|$)/i
/** Most targets look like this, which rules out both of the above in one pass (benchmark `verify`). */
const PLAIN = /^(?:\/\w+(?:[.-]\w+)*)+(?:\?[$-~]*)?$/

export interface Target {
  /** Empty unless the target was an absolute URL. */
  readonly origin: string
  readonly path: string
  /** Empty, or starting with `?`. */
  readonly query: string
}

/** Cuts a target into its parts without judging it. */
export function splitTarget(url: string): Target {
  const origin = url.charCodeAt(0) === 47 ? '' : (ORIGIN.exec(url)?.[0] ?? '')
  const mark = url.indexOf('?', origin.length)
  const path = mark === -1 ? url.slice(origin.length) : url.slice(origin.length, mark)
  return { origin, path: path === '' && origin !== '' ? '/' : path, query: mark === -1 ? '' : url.slice(mark) }
}

/** The parts of a well-formed target, or `undefined`. */
export function parseTarget(url: unknown): Target | undefined {
  if (typeof url !== 'string' || url.length > MAX_TARGET_LENGTH) return undefined
  const target = splitTarget(url)
  if (PLAIN.test(url)) return target
  // In http://host?x=/paid, some routers take the first slash for the start of the path.
  if (url[target.origin.length] === '?') return undefined
  return FORBIDDEN.test(url) || target.path.charCodeAt(0) !== 47 || hasDotSegment(target.path) ? undefined : target
}

export const isPlainTarget = (url: string): boolean => PLAIN.test(url)

export const hasDotSegment = (path: string): boolean => DOT_SEGMENT.test(path)

/** A host and optional port, with nothing that could move text between the host and the path of a signed URL. */
export const isBareHost = (host: unknown): host is string => typeof host === 'string' && BARE_HOST.test(host)

/** `undefined` for a broken escape or invalid UTF-8. */
export function percentDecode(text: string): string | undefined {
  if (!text.includes('%')) return text
  try {
    return decodeURIComponent(text)
  } catch {
    return undefined
  }
}

const AMBIGUOUS = /\/\/|::|[;\\%?#\p{Cc}]|[. ](?:\/|$)/u

/** The decoded path, or `undefined` if servers disagree about which file it names. */
export function unambiguousPath(path: string): string | undefined {
  const decoded = percentDecode(path)
  if (decoded === undefined || AMBIGUOUS.test(decoded)) return undefined
  return decoded !== path && /%2f/i.test(path) ? undefined : decoded
}
