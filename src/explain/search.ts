import { encodePath, percentEncode } from '../core/encode.js'
import { percentDecode } from '../core/target.js'
import type { Part } from '../schemes/template.js'
import type { Hint, HintCode } from './types.js'

/** One way in which a signer may have gone wrong, as a change to what is hashed. */
export interface Mistake<Attempt> extends Hint {
  readonly change: Partial<Attempt>
}

export const mistake = <Attempt>(code: HintCode, message: string, change: Partial<Attempt>): Mistake<Attempt> => ({
  code,
  message,
  change,
})

/** What one explanation may spend. A try costs 1, and 1 more for each 256 characters that it hashes. */
export class Budget {
  private left = 150_000

  spend(characters: number): boolean {
    this.left -= 1 + (characters >> 8)
    return this.left > 0
  }
}

/** No mistake, then each one alone, then each pair from two different groups; at most `most` at once. */
export function* combinations<Attempt>(
  groups: readonly (readonly Mistake<Attempt>[])[],
  most: number,
): Generator<Mistake<Attempt>[]> {
  if (most >= 0) yield []
  if (most >= 1) for (const single of groups.flat()) yield [single]
  if (most < 2) return
  for (const [index, group] of groups.entries()) {
    const later = groups.slice(index + 1).flat()
    for (const first of group) for (const second of later) yield [first, second]
  }
}

export const apply = <Attempt extends object>(base: Attempt, mistakes: readonly Mistake<Attempt>[]): Attempt =>
  Object.assign({}, base, ...mistakes.map(({ change }) => change))

export const toHints = (mistakes: readonly Hint[]): Hint[] => mistakes.map(({ code, message }) => ({ code, message }))

function permutations<T>(items: readonly T[]): T[][] {
  if (items.length <= 1) return [[...items]]
  return items.flatMap((item, index) => permutations(items.toSpliced(index, 1)).map((rest) => [item, ...rest]))
}

/** What stands in the place of the path, in pieces, so that mistakes about it can be combined. */
export interface Location {
  readonly host: string
  readonly path: string
  readonly slash: boolean
  readonly query: string
}

export const plainLocation = (path: string): Location => ({ host: '', path, slash: true, query: '' })
export const locationText = ({ host, path, slash, query }: Location): string =>
  host + (slash ? path : path.slice(1)) + query

function spellings(path: string): [how: string, text: string][] {
  const decoded = percentDecode(path) ?? path
  const recased = (change: (text: string) => string) => path.replace(/%[\da-f]{2}/gi, change)
  const strict = encodePath(decoded).replace(/[!'()*]/g, percentEncode)
  const others = [
    recased((text) => text.toLowerCase()),
    recased((text) => text.toUpperCase()),
    encodeURI(decoded),
    encodePath(decoded),
    encodeURIComponent(decoded),
    strict,
    strict.replaceAll('~', '%7E'),
    strict.replaceAll('%20', '+'),
    strict.replaceAll('/', '%2F'),
    path.replaceAll('%20', '+'),
    path.replaceAll('+', '%20'),
    path.replaceAll('+', '%2B'),
  ]
  return [
    ['decoded', decoded],
    ['decoded, with + as a space', decoded.replaceAll('+', ' ')],
    ['encoded twice', path.replaceAll('%', '%25')],
    ['encoded twice', encodePath(path)],
    ...others.map((text): [string, string] => ['with other escapes', text]),
  ]
}

/** `decodes` is for nginx, which hashes the decoded path, so that there the usual mistake is the opposite one. */
export function locationMistakes(
  path: string,
  query: string,
  origin: string | undefined,
  decodes = false,
): Mistake<Location>[][] {
  const fix = decodes ? 'decode only its % escapes, as nginx does' : 'hash it exactly as it stands in the link'
  const seen = new Set([path])
  const encodings = spellings(path).flatMap(([how, text]) => {
    if (seen.has(text)) return []
    seen.add(text)
    return mistake<Location>(
      'path-encoding',
      `The path was hashed ${decodes && !how.startsWith('decoded') ? 'with its escapes' : how}; ${fix}.`,
      {
        path: text,
      },
    )
  })

  const host = origin?.replace(/^\w+:\/\//, '')
  const hosts =
    host === undefined
      ? []
      : [...new Set([`https://${host}`, `http://${host}`, host, `//${host}`, host.replace(/:\d+$/, '')])]
  return [
    encodings,
    [mistake('path-encoding', 'The path was hashed without its leading slash; keep the slash.', { slash: false })],
    query === ''
      ? []
      : [mistake('query-signed', 'The query was hashed with the path; hash the path alone.', { query })],
    hosts.map((text) =>
      mistake('host-signed', `The host (${text}) was hashed with the path; hash the path alone.`, { host: text }),
    ),
  ]
}

const STRAYS = {
  '\n': 'a newline',
  '\r\n': 'a Windows line end',
  '\r': 'a carriage return',
  ' ': 'a space',
  '\t': 'a tab',
}

export function keyMistakes(key: string): Mistake<{ key: string }>[] {
  const inSigner = (what: string, text: string) =>
    mistake('key-whitespace', `The signer's key has ${what}; trim it where it is read.`, { key: text })
  return [
    ...Object.entries(STRAYS).map(([stray, name]) => inSigner(`${name} at its end`, key + stray)),
    inSigner('a space at its start', ` ${key}`),
    inSigner('a byte-order mark at its start', `\ufeff${key}`),
    ...(key === key.trim()
      ? []
      : [mistake('key-whitespace', 'The key given here has white space at an end; trim it.', { key: key.trim() })]),
  ]
}

export const UPPER_CASE_HINT: Hint = {
  code: 'digest-case',
  message: 'The digest is in upper case; write it in lower case.',
}

export function orderMistakes<F extends string>(template: readonly Part<F>[]): { parts: Part<F>[]; message: string }[] {
  const fields = template.filter((part) => typeof part === 'string')
  if (fields.length > 5) return []
  return permutations(fields)
    .slice(1)
    .map((order) => {
      let next = 0
      const parts = template.map((part) => (typeof part === 'string' ? (order[next++] as F) : part))
      return {
        parts,
        message: `The fields were hashed in the order ${order.join(', ')}; hash them as ${fields.join(', ')}.`,
      }
    })
}

export const otherSchemeHint = (name: string): Hint => ({
  code: 'other-scheme',
  message: `The link is signed as for ${name}; use that scheme, or change the signer.`,
})
