import { checkInteger, checkMembers } from './check.js'
import { encodeUrl } from './encode.js'
import { ConfigError, named, type Phrase, phrase } from './errors.js'
import { isUrlObject } from './input.js'
import { checkLifetime, type KeyedScheme } from './keyed-scheme.js'
import { appendParams, splitQuery } from './query.js'
import type { SchemeSignOptions, SignedParts } from './scheme.js'
import { MAX_TARGET_LENGTH } from './target.js'
import { DECADES, MAX_SECONDS, toSeconds } from './time.js'
import type { Carrier, CoreSignOptions, KeysInput, Reason, RequestHeaders, UrlObject } from './types.js'

export interface Signer<SignOptions = CoreSignOptions> {
  /** Signs a finished URL or path. Pass raw file names through `encodePath` first. */
  sign(url: string | UrlObject, options?: SignOptions): string
  /** The cookies that open `url`, by name, in the schemes that have any. Set them without further encoding. */
  signCookies(url: string | UrlObject, options?: SignOptions): Record<string, string>
  /** The headers that open `url`, by name, in the schemes that have any. */
  signHeaders(url: string | UrlObject, options?: SignOptions): Record<string, string>
  /** Replaces the keys; with `anyOf`, those of one entry. If one is bad, this throws and the old keys stay. */
  setKeys(keys: KeysInput, index?: number): void
}

export type SchemeSigner = Omit<Signer, 'setKeys'>

const WHY_NOT: Readonly<Record<Reason, Phrase>> = {
  expired: phrase`it would be expired already; raise ${named('validity')} or ${named('expiresIn')} (the minute format rounds down)`,
  'not-yet-valid': phrase`its time would lie too far ahead for this scheme; lower ${named('expiresIn')} or raise ${named('validity')}`,
  'not-covered': 'the pattern or prefix that it signs does not cover the URL',
  malformed: phrase`it would be too long, or its time would not fit the format; check url, ${named('now')} and ${named('expiresIn')}`,
  missing: phrase`the scheme does not find its own token; check that ${named('now')} and ${named('expiresIn')} fit the time format`,
  mismatch: 'the scheme does not accept its own signature',
}

export const cookieHeader = (cookies: Record<string, string>): string =>
  Object.entries(cookies)
    .map(([name, value]) => `${name}=${value}`)
    .join('; ')

/** Nobody means a link to last for just about as long as Unix time has run. */
const NEAR_NOW = 2 * 366 * 86_400

function readSignOptions(keyed: KeyedScheme, options: CoreSignOptions, carrier: Carrier): SchemeSignOptions {
  const now = options.now === undefined ? keyed.now() : toSeconds('now', options.now)
  const expiresIn = checkInteger('expiresIn', options.expiresIn, 0, MAX_SECONDS)
  if (expiresIn !== undefined && expiresIn > DECADES && Math.abs(expiresIn - now) < NEAR_NOW) {
    throw new ConfigError('expiresIn', 'is a Unix time; give the seconds from now until then')
  }
  const startsAt = options.startsAt === undefined ? undefined : toSeconds('startsAt', options.startsAt)
  return { now, expiresIn, startsAt, keyId: keyed.keys[0].id, carrier }
}

function checkSignable({ scheme, params, publicOrigin }: KeyedScheme, origin: string, query: string): void {
  const clash = query === '' ? -1 : splitQuery(query, params).values.findIndex((value) => value !== undefined)
  if (clash !== -1) {
    throw new ConfigError('url', `already has a parameter "${params[clash]}", which ${scheme.name} uses for its token`)
  }
  if (origin && publicOrigin && origin !== publicOrigin) {
    throw new ConfigError(
      'url',
      phrase`is not on ${named('publicOrigin')} (${publicOrigin}), and the host is signed`,
      'conflict',
    )
  }
}

/** Runs the finished link through the verifier, at the first moment that it should pass. */
function checkPasses(keyed: KeyedScheme, url: string, parts: SignedParts, options: SchemeSignOptions): void {
  const { requestHeaders, method } = options
  const cookie = [requestHeaders?.cookie ?? [], parts.cookies ? cookieHeader(parts.cookies) : []].flat().join('; ')
  const headers: RequestHeaders = { ...requestHeaders, ...parts.headers, cookie }
  const link = keyed.read({ url, headers, method, ip: options.ip?.split('/')[0] })
  const start = options.startsAt === undefined ? 0 : options.startsAt
  const refusalAt = (now: number) => {
    const verdict = link ? keyed.check(link, now, 0) : ({ ok: false, reason: 'malformed' } as const)
    return verdict.ok ? undefined : verdict.reason
  }
  const reason = refusalAt(Math.max(options.now, start))
  // Where the start is exclusive, the first second is one later.
  if (!reason || (reason === 'not-yet-valid' && start >= options.now && !refusalAt(start + 1))) return
  throw new ConfigError('url', phrase`the signed link would be refused: ${WHY_NOT[reason]}`)
}

function tokenIn(parts: SignedParts, carrier: Carrier): unknown {
  if (carrier === 'query') return parts.pathToken ?? parts.params
  return carrier === 'cookie' ? parts.cookies : parts.headers
}

export interface SignedRequest {
  readonly url: string
  readonly parts: SignedParts
}

/** Signs with options that need no checking. Throws a ConfigError rather than return a link that would be refused. */
export function signRequest(keyed: KeyedScheme, input: string, options: SchemeSignOptions): SignedRequest {
  const { scheme, publicOrigin } = keyed
  const { carrier } = options
  const { origin, path, query, fragment } = encodeUrl(input)
  checkSignable(keyed, origin, query)

  const parts = scheme.sign?.(
    { origin: publicOrigin ?? (origin || undefined), path, query },
    keyed.signingKey(),
    options,
  )
  if (!parts || !tokenIn(parts, carrier)) {
    const place = carrier === 'query' ? 'the URL' : `a ${carrier}`
    throw new ConfigError(
      'carrier',
      `with these options, ${scheme.name} does not put its token in ${place}`,
      'conflict',
    )
  }

  const url = origin + (parts.pathToken ?? '') + path + appendParams(query, parts.params ?? '')
  // Verifying the link would hash it a second time. Where the preset vouches for it, that is spared (benchmark `batch`).
  const isSure = parts.sureToPass && url.length <= MAX_TARGET_LENGTH && !checkLifetime(parts.sureToPass, options.now, 0)
  if (!isSure) checkPasses(keyed, url, parts, options)
  return { url: url + fragment, parts }
}

export const signOptionNames = ({ scheme }: KeyedScheme): string[] => [
  'now',
  'expiresIn',
  ...(scheme.signOptions ?? []),
]

/** Signs with the first key, also after that is rotated. Throws a ConfigError if the scheme or key cannot. */
export function signerOf(keyed: KeyedScheme): SchemeSigner {
  if (!keyed.scheme.sign) throw new ConfigError('scheme', `${keyed.scheme.name} has no sign method`)
  keyed.signingKey()
  const known = signOptionNames(keyed)

  function signAs(carrier: Carrier, url: string | UrlObject, given: CoreSignOptions = {}): SignedRequest {
    checkMembers('', given, known)
    const options = Object.assign({}, given, readSignOptions(keyed, given, carrier))
    return signRequest(keyed, isUrlObject(url) ? url.href : url, options)
  }

  return {
    sign: (url, signOptions) => signAs('query', url, signOptions).url,
    signCookies: (url, signOptions) => ({ ...signAs('cookie', url, signOptions).parts.cookies }),
    signHeaders: (url, signOptions) => ({ ...signAs('header', url, signOptions).parts.headers }),
  }
}
