import { ConfigError } from './errors.js'
import { hasDotSegment, isBareHost, isPlainTarget, splitTarget } from './target.js'

const ESCAPES = Array.from({ length: 256 }, (_, byte) => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`)

/** Escapes every UTF-8 byte of `text`. */
export function percentEncode(text: string): string {
  if (text.length === 1 && text < '\x80') return ESCAPES[text.charCodeAt(0)] as string
  let escaped = ''
  for (const byte of Buffer.from(text)) escaped += ESCAPES[byte]
  return escaped
}

/** Escapes spaces, control characters and all that is not ASCII, and nothing else. */
export const encodeRaw = (text: string): string => text.replace(/[^!-~]+/g, percentEncode)

/** A client keeps the fragment to itself. */
export const withoutFragment = (url: string): string => url.split('#', 1)[0] ?? ''

/**
 * Turns a raw file path into a URL path. Each segment is escaped once, and slashes stay.
 *
 * @example
 * signer.sign(encodePath('/downloads/100% c++.zip')) // '/downloads/100%25%20c%2B%2B.zip?sign=…'
 */
export function encodePath(name: string): string {
  if (typeof name !== 'string') throw new ConfigError('name', 'must be a string')
  return name.replace(/[^\w.!~*'()/-]+/g, percentEncode)
}

export interface EncodedUrl {
  /** Empty if only a path was given. */
  readonly origin: string
  readonly path: string
  readonly query: string
  readonly fragment: string
}

const URL_PARTS = /^(https?:\/\/[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?$/is

/** Parsing an origin costs more than signing does, and a signer mostly sees one, so the last is kept (benchmark `batch`). */
let lastOrigin = { given: 'https://localhost', normal: 'https://localhost' }

function normaliseOrigin(origin: string): string {
  if (origin === lastOrigin.given) return lastOrigin.normal
  const url = URL.canParse(origin) ? new URL(origin) : undefined
  if (!url || url.href !== `${url.origin}/` || origin.includes('\\') || !isBareHost(url.host)) {
    throw new ConfigError('url', 'must have a valid host and no user name')
  }
  lastOrigin = { given: origin, normal: url.origin }
  return url.origin
}

/** Most URLs to sign need no escaping, and one test finds that out (benchmark `batch`). */
function plainUrl(url: string): EncodedUrl | undefined {
  const origin = url.startsWith(lastOrigin.given) ? lastOrigin.given : ''
  const target = origin === '' ? url : url.slice(origin.length)
  if (!isPlainTarget(target)) return undefined
  const { path, query } = splitTarget(target)
  if (query !== '' && (query === '?' || /[<>']/.test(query))) return undefined
  return { origin: origin && lastOrigin.normal, path, query, fragment: '' }
}

/** Escapes what a browser would, so that the text that is signed is the text that arrives. */
export function encodeUrl(url: unknown): EncodedUrl {
  const plain = typeof url === 'string' && plainUrl(url)
  if (plain) return plain
  const [, origin = '', path = '', query = '', fragment = ''] = (typeof url === 'string' && URL_PARTS.exec(url)) || []
  // A browser reads a leading // as a host.
  if (origin === '' && !/^\/(?!\/)/.test(path)) {
    throw new ConfigError('url', 'must be an http(s) URL, or a path that starts with one slash')
  }
  if (path.includes('\\') || hasDotSegment(path)) {
    throw new ConfigError('url', 'has a dot segment or a backslash, which clients rewrite before sending; resolve it')
  }
  return {
    origin: origin && normaliseOrigin(origin),
    // Only some browsers escape ^ and |. Once escaped, they are left alone by all.
    // Servers answer a % that starts no escape with 400.
    path: path.replace(/[^!-~]+|["<>`{}^|]|%(?![\da-fA-F]{2})/g, percentEncode) || '/',
    query: query === '?' ? '' : query.replace(/[^!-~]+|["<>']/g, percentEncode),
    fragment: fragment.replace(/[^!-~]+|["<>`]/g, percentEncode),
  }
}
