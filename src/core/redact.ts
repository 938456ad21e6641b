import { percentEncode } from './encode.js'
import { decodeName } from './query.js'
import type { Scheme } from './scheme.js'
import { splitTarget } from './target.js'

const MASK = 'REDACTED'

/** A token in the wrong place is still a working token, so every segment is tried, and so is a lone digest. */
function redactPath(url: string, scheme: Scheme): string {
  if (!scheme.pathTokenLength) return url
  const path = url.includes('?') ? url.slice(0, url.indexOf('?')) : url
  let masked = ''
  let copied = 0
  for (let slash = path.indexOf('/'); slash !== -1; slash = path.indexOf('/', Math.max(slash + 1, copied))) {
    const length = scheme.pathTokenLength(path.slice(slash))
    if (length === 0) continue
    masked += `${path.slice(copied, slash)}/${MASK}`
    copied = slash + length
  }
  if (copied > 0) return masked + url.slice(copied)
  return path.replace(/(?<=\/)[\da-f]{32,}(?=\/|$)/i, MASK) + url.slice(path.length)
}

function isAmong(params: readonly string[], written: string): boolean {
  if (params.includes(written)) return true
  const name = decodeName(written).toLowerCase()
  return params.some((param) => param.toLowerCase() === name)
}

/** Parameters are also found in mangled links: behind a second `?`, a `#` or `&amp;`, and in any case or escaping. */
function redactParams(url: string, params: readonly string[]): string {
  if (params.length === 0) return url
  const nextName = /(?:[?&;#]|%3f|%26)((?:[^?&;#=%]|%(?!3[df]|26))*)(?:=|%3d)/gi
  let masked = ''
  let copied = 0
  for (let match = nextName.exec(url); match; match = nextName.exec(url)) {
    if (!isAmong(params, match[1] ?? '')) continue
    masked += url.slice(copied, nextName.lastIndex) + MASK
    const end = url.indexOf('&', nextName.lastIndex)
    if (end === -1) return masked
    copied = nextName.lastIndex = end
  }
  return masked + url.slice(copied)
}

/** Works on any text, since the URLs that end up in logs are often the malformed ones. */
export function redact(url: unknown, scheme: Scheme): string {
  if (typeof url !== 'string') return ''
  const masked = redactParams(redactPath(url, scheme), scheme.params ?? [])
  return /[^ -~]/.test(masked) ? masked.replace(/[^ -~]+/g, percentEncode) : masked
}

/** No preset's signature is shorter, with its time where the two share a parameter. */
const LONG_VALUE = /(=|%3d)[^&]{18,}/gi
/** A digest in hex or base64url, or fields with names. */
const TOKEN_SEGMENT = /[\da-f]{32}|^[\w-]{22}$|=|%3d/i

/** For a link whose scheme is not known: masks long values in the query, and leading folders that may be a token. */
export function redactAnyToken(url: string): string {
  const { origin, path, query } = splitTarget(url)
  const segments = path.split('/')
  const isToken = (text: string, index: number) => index < Math.min(3, segments.length - 1) && TOKEN_SEGMENT.test(text)
  const masked = segments.map((text, index) => (isToken(text, index) ? MASK : text))
  return origin + masked.join('/') + query.replace(LONG_VALUE, `$1${MASK}`)
}
