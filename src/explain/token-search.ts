import { Engine, findKey } from '../core/engine.js'
import { unlessConfigError } from '../core/errors.js'
import { Link } from '../core/link.js'
import { compileOptions } from '../core/options.js'
import { nameOf, pairsOf, pickParams } from '../core/query.js'
import type { SchemeRequest } from '../core/scheme.js'
import type { Target } from '../core/target.js'
import type { Options, RequestDetails } from '../core/types.js'
import { NGINX_TEMPLATE } from '../schemes/nginx.js'
import {
  apply,
  type Budget,
  combinations,
  keyMistakes,
  type Location,
  locationMistakes,
  locationText,
  type Mistake,
  mistake,
  orderMistakes,
  plainLocation,
  toHints,
  UPPER_CASE_HINT,
} from './search.js'
import type { Hint } from './types.js'

/** Token schemes are too varied to take apart, so each try runs the real scheme on changed options and a changed request. */
interface Attempt extends Location {
  readonly key: string
  readonly names: Pick<Options, 'signParam' | 'timeParam'>
  readonly settings: Pick<Options, 'algorithm' | 'template'>
  readonly escapeEarly: boolean | undefined
  readonly origin: string | undefined
  readonly dropsQuery: boolean
  readonly lowersDigest: boolean
}

/** A try here also parses a key, so it is charged like this many characters. */
const TRY_COST = 64 * 256

export const engineIfValid = (options: Options): Engine | undefined =>
  unlessConfigError(() => new Engine(compileOptions(options), options.keys))

export function isGenuine(
  { settings: { scheme }, keys }: Engine,
  request: SchemeRequest,
  lowersDigest = false,
): boolean {
  const token = scheme.read(request)
  if (typeof token === 'string') return false
  return findKey(scheme, lowersDigest ? { ...token, signature: token.signature.toLowerCase() } : token, keys) !== -1
}

function nameMistakes({ settings }: Engine, query: string): Mistake<Attempt>[] {
  if (!settings.preset?.options.includes('signParam') || settings.params.length === 0) return []
  const named = (shape: RegExp) =>
    pairsOf(query)
      .filter((pair) => shape.test(pair))
      .map(nameOf)
      .slice(-3)
  const timeNames = settings.params.length === 2 ? named(/=\d{10}$/) : [undefined]
  return named(/hmac|=[\w-]{22}=*$/).flatMap((signParam) =>
    timeNames.map((timeParam) => {
      const found = [signParam, timeParam ?? []].flat().join(' and ')
      const message = `The token is in ${found}; put it in ${settings.params.join(' and ')}, or configure the names that it has.`
      return mistake<Attempt>('param-name', message, { names: { signParam, timeParam } })
    }),
  )
}

function schemeMistakes(options: Options, link: Link, target: Target): Mistake<Attempt>[][] {
  if (options.scheme === 'akamai') {
    const digests = (['sha256', 'sha1', 'md5'] as const).map((algorithm) =>
      mistake<Attempt>('algorithm', `The HMAC uses ${algorithm}; set algorithm to match on both sides.`, {
        settings: { algorithm },
      }),
    )
    const escapeEarly = !options.escapeEarly
    const escaping = `The token was signed ${escapeEarly ? 'with' : 'without'} escapeEarly; set it alike on both sides.`
    return [
      digests,
      [mistake('path-encoding', escaping, { escapeEarly })],
      [{ ...UPPER_CASE_HINT, change: { lowersDigest: true } }],
    ]
  }
  if (options.scheme === 'nginx') {
    const pieces = (options.template ?? NGINX_TEMPLATE)
      .split(/(\$\{?\w+\}?)/)
      .map((text) => (text.startsWith('$') ? text : { text }))
    const braced = (part: (typeof pieces)[number]) =>
      typeof part === 'string' ? part.replace(/^\$(\w+)/, '$${$1}') : part.text
    return [
      orderMistakes(pieces).map(({ parts, message }) =>
        mistake('template-order', message, { settings: { template: parts.map(braced).join('') } }),
      ),
    ]
  }

  const { host } = link.headers
  const hosts = [link.origin, target.origin, typeof host === 'string' && host].flatMap((text) =>
    text ? text.replace(/^\w+:\/\//, '') : [],
  )
  const spellings = hosts
    .flatMap((text) => [text, text.replace(/:\d+$/, '')])
    .flatMap((text) => [`https://${text}`, `http://${text}`])
  const origins = [...new Set(spellings)].map((origin) =>
    mistake<Attempt>(
      'host-signed',
      `The link was signed for ${origin}; request it there, or set publicOrigin to that.`,
      { origin },
    ),
  )
  const digest = options.algorithm === 'sha256' ? 'sha1' : 'sha256'
  return [
    origins,
    [mistake('query-signed', 'The query was added after signing; sign the URL with its query.', { dropsQuery: true })],
    options.algorithm
      ? [
          mistake('algorithm', `The signature uses ${digest}; leave algorithm out to accept both.`, {
            settings: { algorithm: digest },
          }),
        ]
      : [],
  ]
}

/** The fewest mistakes, two at most, that make the token of a scheme outside the timestamp family genuine. */
export function searchTokens(
  options: Options,
  configured: Engine,
  target: Target,
  details: RequestDetails,
  budget: Budget,
): Hint[] | undefined {
  const link = new Link(configured.settings, target, details)
  const groups = [
    nameMistakes(configured, target.query),
    ...schemeMistakes(options, link, target),
    ...locationMistakes(link.path, link.query, link.origin, options.scheme === 'nginx'),
  ]

  for (const { id, text } of configured.keys) {
    const base: Attempt = {
      ...plainLocation(link.path),
      key: text,
      names: {},
      settings: {},
      escapeEarly: options.escapeEarly,
      origin: link.origin,
      dropsQuery: false,
      lowersDigest: false,
    }
    for (const mistakes of combinations<Attempt>([...groups, id === undefined ? keyMistakes(text) : []], 2)) {
      if (!budget.spend(TRY_COST + target.path.length)) return undefined
      const attempt = apply(base, mistakes)
      const keys = id === undefined ? attempt.key : { id, key: attempt.key }
      const engine = engineIfValid({
        ...options,
        ...attempt.names,
        ...attempt.settings,
        escapeEarly: attempt.escapeEarly,
        keys,
      })
      if (!engine) continue

      const read = new Link(engine.settings, target, details)
      const bare = attempt.dropsQuery && {
        query: '',
        rawQuery: `?${pickParams(read.rawQuery, engine.settings.params)}`,
      }
      const request = {
        ...read,
        headers: read.headers,
        ip: read.ip,
        origin: attempt.origin,
        path: locationText(attempt),
        ...bare,
      }
      if (isGenuine(engine, request, attempt.lowersDigest)) return toHints(mistakes)
    }
  }
  return undefined
}
