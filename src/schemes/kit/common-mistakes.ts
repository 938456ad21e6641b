// What signers get wrong with most vendors, and the settings about which a signer and a verifier may disagree.
import { encodePath, percentEncode } from '../../core/encode.js'
import { named, type Phrase, phrase } from '../../core/errors.js'
import { nameOf, pairsOf } from '../../core/query.js'
import { percentDecode } from '../../core/target.js'
import { type Location, type MarkedHint, type Mistake, mistake, type Suspect, type TokenAttempt } from './mistakes.js'
import type { Part } from './template.js'

function permutations<T>(items: readonly T[]): T[][] {
  if (items.length <= 1) return [[...items]]
  return items.flatMap((item, index) => permutations(items.toSpliced(index, 1)).map((rest) => [item, ...rest]))
}

function spellings(path: string): [how: string, text: string, isDecoded?: true][] {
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
    ['decoded', decoded, true],
    ['decoded, with + as a space', decoded.replaceAll('+', ' '), true],
    ['encoded twice', path.replaceAll('%', '%25')],
    ['encoded twice', encodePath(path)],
    ...others.map((text): [string, string] => ['with other escapes', text]),
  ]
}

/** `decodes` is for schemes that hash the decoded path, where the usual mistake is the opposite one. */
export function locationMistakes(
  { path, query, origin }: { path: string; query: string; origin: string | undefined },
  decodes = false,
): Mistake<Location>[][] {
  const fix = decodes ? 'decode only its % escapes, as nginx does' : 'hash it percent-encoded, exactly as it is sent'
  const seen = new Set([path])
  const encodings = spellings(path).flatMap(([how, text, isDecoded]) => {
    if (seen.has(text)) return []
    seen.add(text)
    return mistake<Location>(
      'path-encoding',
      `The path was hashed ${decodes && !isDecoded ? 'with its escapes' : how}; ${fix}.`,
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

export const UPPER_CASE_HINT: MarkedHint = {
  code: 'digest-case',
  text: 'The digest is in upper case; write it in lower case.',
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

export const otherSchemeHint = (name: Phrase): MarkedHint => ({
  code: 'other-scheme',
  text: phrase`The link is signed as for ${name}; use that scheme, or change the signer.`,
})

/** The token under other parameter names. `signature` finds a pair that looks like the token's signature. */
export function paramNameMistakes({ params, target }: Suspect, signature: RegExp): Mistake<TokenAttempt>[] {
  if (params.length === 0) return []
  const named = (shape: RegExp) =>
    pairsOf(target.query)
      .filter((pair) => shape.test(pair))
      .map(nameOf)
      .slice(-3)
  const timeNames = params.length === 2 ? named(/=\d{10}$/) : [undefined]
  return named(signature).flatMap((signParam) =>
    timeNames.map((timeParam) => {
      const found = [signParam, timeParam ?? []].flat().join(' and ')
      const message = `The token is in ${found}; put it in ${params.join(' and ')}, or configure the names that it has.`
      return mistake<TokenAttempt>('param-name', message, { options: { signParam, timeParam } })
    }),
  )
}

/** For schemes that sign the whole URL: another host or protocol, and a query that came later. */
export function urlMistakes({ link, target }: Suspect): Mistake<TokenAttempt>[][] {
  const { host } = link.headers
  const hosts = [link.origin, target.origin, typeof host === 'string' && host].flatMap((text) =>
    text ? text.replace(/^\w+:\/\//, '') : [],
  )
  const origins = hosts
    .flatMap((text) => [text, text.replace(/:\d+$/, '')])
    .flatMap((text) => [`https://${text}`, `http://${text}`])
  return [
    [...new Set(origins)].map((origin) =>
      mistake(
        'host-signed',
        phrase`The link was signed for ${origin}; request it there, or set ${named('publicOrigin')} to that.`,
        {
          origin,
        },
      ),
    ),
    [mistake('query-signed', 'The query was added after signing; sign the URL with its query.', { dropsQuery: true })],
  ]
}

/** What is tried for a scheme that lists no mistakes of its own. */
export const usualMistakes = (suspect: Suspect): Mistake<TokenAttempt>[][] => [
  ...urlMistakes(suspect),
  ...locationMistakes(suspect.link),
]

export const UPPER_CASE: Mistake<TokenAttempt>[] = [{ ...UPPER_CASE_HINT, change: { lowersDigest: true } }]

export const algorithmMistakes = (algorithms: readonly string[]): Mistake<TokenAttempt>[] =>
  algorithms.map((algorithm) =>
    mistake('algorithm', phrase`The signature uses ${algorithm}; set ${named('algorithm')} to match on both sides.`, {
      options: { algorithm },
    }),
  )

export function ignoredQueryMistakes({ options }: Suspect, byDefault: boolean): Mistake<TokenAttempt>[] {
  const ignoreQueryString = !(options.ignoreQueryString ?? byDefault)
  const signed = ignoreQueryString ? 'without its query; sign the query too' : 'with its query; hash the path alone'
  const message = phrase`The link was signed ${signed}, or set ${named('ignoreQueryString')} to ${String(ignoreQueryString)}.`
  return [mistake('query-signed', message, { options: { ignoreQueryString } })]
}

export function bindingMistakes({ options }: Suspect): Mistake<TokenAttempt>[] {
  const bindIp = !options.bindIp
  const message = phrase`The link was signed ${bindIp ? 'with' : 'without'} the client's address; set ${named('bindIp')} alike on both sides.`
  return [mistake('other-scheme', message, { options: { bindIp } })]
}

/** For schemes that sign the query. */
export const LATE_QUERY: Mistake<TokenAttempt>[] = [
  mistake('query-signed', 'The query was left out, or added after signing; sign the URL with its query.', {
    dropsQuery: true,
  }),
]
