import { percentEncode } from './encode.js'
import { decodeName } from './query.js'
import type { Scheme } from './scheme.js'

const MASK = 'REDACTED'

/** A token in the wrong place is still a working token, so every segment is tried, and so is a lone digest. */
function redactPath(path: string, scheme: Scheme): string {
  if (!scheme.pathTokenLength) return path
  let masked = ''
  let copied = 0
  for (let slash = path.indexOf('/'); slash !== -1; slash = path.indexOf('/', Math.max(slash + 1, copied))) {
    const length = scheme.pathTokenLength(path.slice(slash))
    if (length === 0) continue
    masked += `${path.slice(copied, slash)}/${MASK}`
    copied = slash + length
  }
  return copied === 0 ? path.replace(/(?<=\/)[\da-f]{32,}(?=\/|$)/i, MASK) : masked + path.slice(copied)
}

/** Parameters are also found in mangled links: behind a second `?`, a `#` or `&amp;`, and in any case or escaping. */
function redactParams(url: string, params: readonly string[]): string {
  if (params.length === 0) return url
  const names = params.map((name) => name.toLowerCase())
  const nextName = /(?:[?&;#]|%3f|%26)((?:[^?&;#=%]|%(?!3[df]|26))*)(?:=|%3d)/gi
  let masked = ''
  let copied = 0
  for (let match = nextName.exec(url); match; match = nextName.exec(url)) {
    if (!names.includes(decodeName(match[1] ?? '').toLowerCase())) continue
    masked += url.slice(copied, nextName.lastIndex) + MASK
    const end = url.indexOf('&', nextName.lastIndex)
    copied = nextName.lastIndex = end === -1 ? url.length : end
  }
  return masked + url.slice(copied)
}

/** Works on any text, since the URLs that end up in logs are often the malformed ones. */
export function redact(url: unknown, scheme: Scheme): string {
  if (typeof url !== 'string') return ''
  const mark = url.includes('?') ? url.indexOf('?') : url.length
  const masked = redactParams(redactPath(url.slice(0, mark), scheme) + url.slice(mark), scheme.params ?? [])
  return masked.replace(/[^ -~]+/g, percentEncode)
}
