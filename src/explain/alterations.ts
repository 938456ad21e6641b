// What happens to a link between the signer and the person who asks about it.
import { encodeRaw } from '../core/encode.js'
import type { KeyedScheme } from '../core/keyed-scheme.js'
import type { Token } from '../core/scheme.js'
import { MAX_TARGET_LENGTH, percentDecode } from '../core/target.js'
import type { RequestDetails } from '../core/types.js'
import type { MarkedHint } from '../schemes/kit/mistakes.js'

const unescapeCode = (_: string, unicode?: string, byte?: string): string =>
  String.fromCharCode(Number.parseInt(unicode ?? byte ?? '2f', 16))

const LEADING = /^[\s"'`<([“‘「（《]+/
const TRAILING = /(?<![\s.,;:!?"'`>)\]。，；：！？、”’」）》])[\s.,;:!?"'`>)\]。，；：！？、”’」）》]+$/

/** Each undoes one kind of damage. */
const REPAIRS: readonly (readonly [repair: (url: string) => string, message: string])[] = [
  [
    (url) => url.replace(/&(?:amp;|amp%3B|#0*38;|#x0*26;)+/gi, '&'),
    'Each & was escaped for HTML, as in &amp;. Copy the link from the page and not its source, or escape it only once.',
  ],
  [
    (url) => url.replace(/(?:\\|%5C)+(?:u(00[\da-f]{2})|x([\da-f]{2})|\/)/gi, unescapeCode),
    'The link still has escapes from JSON, such as \\u0026 or \\/; parse the JSON and use the string that it gives.',
  ],
  [
    (url) => url.replace(/(?:\\|%5C)(?=[?&=~*])/gi, ''),
    'The link has backslashes that a shell added as it was pasted; remove them, and put it in single quotes.',
  ],
  [
    (url) => url.replace(LEADING, '').replace(TRAILING, ''),
    'Punctuation from the text around the link was copied with it, such as a full stop at its end; remove that.',
  ],
  [
    (url) => url.replace(/\s+/g, ''),
    'A line break or a space got into the link, as mail programs add them; remove it.',
  ],
  [
    (url) => url.replace(/\?/g, (mark, at) => (at === url.indexOf('?') ? mark : '&')),
    'The link has a second ?, so parameters were added to a query as if it had none; join them with &.',
  ],
  [
    (url) => (url.includes('?') ? url : url.replace(/&(?=[\w.-]+=)/, '?')),
    'The query starts with & and not with ?; use ? in front of the first parameter.',
  ],
  [
    (url) => (url.includes('=') || !/%3D/i.test(url) ? url : (percentDecode(url) ?? url)),
    'The whole link was percent-encoded, as for a parameter of another URL; decode it once.',
  ],
  [
    (url) => (url.includes('=') ? url : url.replace(/%3F.*/is, (query) => percentDecode(query) ?? query)),
    "The link's ? and = were percent-encoded, as if the query were part of the file's name; encode before signing.",
  ],
]

const altered = (message: string): MarkedHint => ({ code: 'link-altered', text: message })

export interface Repair {
  readonly hints: MarkedHint[]
  /** The link as it was signed; missing where a part of it is lost. */
  readonly url?: string
}

/** Each repair alone, then in pairs. */
export function* repairsOf(url: string): Generator<Required<Repair>> {
  const once = (from: Required<Repair>) =>
    REPAIRS.flatMap(([repair, message]) => {
      const repaired = repair(from.url)
      return repaired === from.url ? [] : { url: repaired, hints: [...from.hints, altered(message)] }
    })
  const singles = once({ url, hints: [] })
  yield* singles
  for (const single of singles) yield* once(single)
}

/** The longest signature that a preset writes at a link's end and can recompute: SHA-256 in hex. */
const MAX_LOST = 64
const MIN_LEFT = 8

export function findAlteration(keyed: KeyedScheme, details: RequestDetails): Repair | undefined {
  const { url, headers, ip, method } = details
  const { scheme, params, keys } = keyed
  const linkOf = (text: string) => keyed.read({ url: encodeRaw(text), headers, ip, method })
  const tokenOf = (text: string): Token | undefined => {
    const link = linkOf(text)
    const token = link && scheme.read(link)
    return typeof token === 'object' ? token : undefined
  }
  const isGenuine = (text: string) => {
    const link = linkOf(text)
    return link !== undefined && keyed.isGenuine(link)
  }
  if (url.length > MAX_TARGET_LENGTH || isGenuine(url)) return undefined

  const repairs = [...repairsOf(url)]
  const proven = repairs.find((repair) => isGenuine(repair.url))
  if (proven || tokenOf(url)) return proven
  // The link may have a second fault, but a repair that brings a token to light is no accident.
  const likely = repairs.find((repair) => tokenOf(repair.url))
  if (likely) return likely

  const link = linkOf(url)
  const startsToken = link?.params.some((value) => (value?.length ?? 0) >= MIN_LEFT)
  if (startsToken && params.length > 1 && !link?.rawQuery.includes('&')) {
    return {
      hints: [altered('The link ends where its first & would be, as when a shell cuts it; put it in single quotes.')],
    }
  }

  for (let lost = 1; startsToken && lost <= MAX_LOST; lost++) {
    const token = tokenOf(url + '0'.repeat(lost))
    const start = token?.signature.slice(0, -lost) ?? ''
    if (!token || start.length < MIN_LEFT) continue
    if (keys.some(({ value }) => scheme.signature?.(token, value).startsWith(start))) {
      return {
        hints: [
          altered(`The last ${lost === 1 ? 'character is' : `${lost} characters are`} missing; copy the whole link.`),
        ],
      }
    }
  }
  return undefined
}
