import type { KeyedScheme } from '../core/keyed-scheme.js'
import { nameOf, pairsOf } from '../core/query.js'
import { splitTarget } from '../core/target.js'
import type { RequestDetails } from '../core/types.js'
import type { Explanation } from './types.js'

export interface UrlPart {
  readonly text: string
  readonly role: 'host' | 'path' | 'query' | 'token' | 'time' | 'signature'
}

/** Cuts a URL into pieces that join up to it again, each with its role. */
export function partsOf(request: RequestDetails, keyed: KeyedScheme, { time: life, received }: Explanation): UrlPart[] {
  const { url } = request
  const { scheme, params } = keyed
  const link = keyed.read(request)
  const token = link && scheme.read(link)
  const time = (typeof token === 'object' ? scheme.writtenTime?.(token)?.text : undefined) ?? life?.written.toString()
  const around = (part: UrlPart, text: string | null | undefined, role: UrlPart['role']): UrlPart[] => {
    const at = part.role === 'token' && text ? part.text.toLowerCase().indexOf(text.toLowerCase()) : -1
    if (at === -1 || !text) return [part]
    const end = at + text.length
    return [
      { ...part, text: part.text.slice(0, at) },
      { text: part.text.slice(at, end), role },
      { ...part, text: part.text.slice(end) },
    ]
  }

  const { origin, query } = splitTarget(url)
  const path = url.slice(origin.length, url.length - query.length)
  const tokenLength = scheme.pathTokenLength?.(path) ?? 0
  const parts: UrlPart[] = [
    { text: origin, role: 'host' },
    { text: path.slice(0, tokenLength), role: 'token' },
    { text: path.slice(tokenLength), role: 'path' },
    ...pairsOf(query).map(
      (pair, index): UrlPart => ({
        text: (index === 0 ? '?' : '&') + pair,
        role: params.includes(nameOf(pair)) ? 'token' : 'query',
      }),
    ),
  ]
  return parts
    .flatMap((part) => around(part, received, 'signature'))
    .flatMap((part) => around(part, time, 'time'))
    .filter(({ text }) => text !== '')
}
