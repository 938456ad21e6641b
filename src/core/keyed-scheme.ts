import { normalisePath } from './cache-key.js'
import { equalInConstantTime } from './compare.js'
import { ignoreWarning, reportedAs, type Warn } from './errors.js'
import { importKeys, type KeyRing, type KeyUse } from './keys.js'
import { Link, readLink } from './link.js'
import type { Settings } from './options.js'
import type { Grant, Lifetime, Scheme, SchemeRequest, Token } from './scheme.js'
import type { Target } from './target.js'
import type { Accepted, Carrier, Reason, Refused, RequestDetails, RequestInput, Verdict } from './types.js'

const refusal = (reason: Reason): Refused => Object.freeze({ ok: false, reason })

export const REFUSED = {
  missing: refusal('missing'),
  malformed: refusal('malformed'),
  expired: refusal('expired'),
  'not-yet-valid': refusal('not-yet-valid'),
  mismatch: refusal('mismatch'),
  'not-covered': refusal('not-covered'),
} satisfies Record<Reason, Refused>

export function checkLifetime(lifetime: Lifetime, now: number, tolerance: number): Refused | undefined {
  const { notBefore, expiresAt } = lifetime
  // Negated, so that NaN refuses.
  if (expiresAt !== null && !(now <= expiresAt + tolerance)) return REFUSED.expired
  if (notBefore != null && !(now >= notBefore - tolerance)) return REFUSED['not-yet-valid']
  return undefined
}

/** The index of the key that signed `token`, or -1. */
export function findKey(scheme: Scheme, token: Token, keys: KeyRing): number {
  let index = 0
  for (const key of keys) {
    if (key.id === token.keyId) {
      const holds = scheme.checkSignature
        ? scheme.checkSignature(token, key.value) === true
        : equalInConstantTime(scheme.signature?.(token, key.value) ?? '', token.signature)
      if (holds) return index
    }
    index++
  }
  return -1
}

/** One scheme with its keys. It checks tokens, and knows nothing of the scope or of other schemes. */
export class KeyedScheme {
  private readonly settings: Settings
  readonly scheme: Scheme
  /** The query parameters that make up the token. */
  readonly params: readonly string[]
  readonly publicOrigin: string | undefined
  /** Seconds allowed at both ends of a link's life. */
  readonly tolerance: number
  /** Where a new token goes unless the signer asks for another place. */
  readonly carrier: Carrier
  keys: KeyRing
  private readonly use: KeyUse
  private signing: { readonly value: unknown } | undefined

  constructor(settings: Settings, keys: unknown, use: KeyUse, warn: Warn) {
    const { scheme, params } = settings
    this.settings = settings
    this.scheme = scheme
    this.params = params
    this.publicOrigin = settings.publicOrigin
    this.tolerance = settings.tolerance
    this.carrier = params.length > 0 || scheme.pathTokenLength ? 'query' : scheme.cookies?.length ? 'cookie' : 'header'
    this.use = use
    this.keys = importKeys(keys, scheme, use, warn)
  }

  /** Checks new keys, and returns the function that puts them in force. */
  prepareKeys(keys: unknown, warn: Warn): () => void {
    const imported = importKeys(keys, this.scheme, this.use, warn)
    return () => {
      this.keys = imported
      this.signing = undefined
    }
  }

  /** The keys in force, as an option would give them. */
  get keyOptions(): (string | { id: string; key: string })[] {
    return this.keys.map(({ id, text }) => (id === undefined ? text : { id, key: text }))
  }

  /** The first key, parsed for signing. Throws a ConfigError if it can only verify. */
  signingKey(): unknown {
    const { importKey } = this.scheme
    const [first] = this.keys
    if (this.use === 'sign' || !importKey) return first.value
    const parse = () => importKey.call(this.scheme, first.text, 'sign')
    this.signing ??= { value: reportedAs('keys[0]', ignoreWarning, parse) }
    return this.signing.value
  }

  /** The time by the `clock` option. */
  now(): number {
    return this.settings.clock()
  }

  /** The request as this scheme reads it; `undefined` if it has no well-formed target. */
  read(request: RequestInput): Link | undefined {
    return readLink(this.settings, request)
  }

  linkOf(target: Target, details: RequestDetails | undefined): Link {
    return new Link(this.settings, target, details)
  }

  /** Whether one of the keys signed the request's token, whatever its time and conditions. */
  isGenuine(request: SchemeRequest): boolean {
    const token = this.scheme.read(request)
    return typeof token === 'object' && findKey(this.scheme, token, this.keys) !== -1
  }

  /** Checks the token's shape, then its time, then its signature, then what it grants. Without `time`, the clock is read. */
  check(link: Link, time?: number, tolerance = this.tolerance): Verdict {
    const { scheme, clock } = this.settings
    if (link.doubtful) return REFUSED.malformed
    const token = scheme.read(link)
    if (typeof token === 'string') return REFUSED[token]

    const now = time ?? clock()
    const untimely = checkLifetime(token, now, tolerance)
    if (untimely) return untimely

    const keyIndex = findKey(scheme, token, this.keys)
    if (keyIndex === -1) return REFUSED.mismatch
    if (!scheme.grant) return this.accept(link.path, link.query, token.expiresAt, keyIndex)

    const grant = scheme.grant(token, link)
    if (grant === 'malformed') return REFUSED.malformed
    const refused = checkLifetime(grant, now, tolerance) ?? (grant.unmet ? REFUSED['not-covered'] : undefined)
    return refused ?? this.accept(link.path, link.query, grant.expiresAt, keyIndex)
  }

  /** Whether a key signed the token for this very request, at whatever time. */
  isSigned(link: Link): boolean {
    return this.check(link, 0, Number.POSITIVE_INFINITY).ok
  }

  /** What the token of an accepted link grants. */
  grantOf(link: Link): Grant | undefined {
    const { scheme } = this.settings
    const token = scheme.read(link)
    const grant = typeof token === 'string' ? undefined : (scheme.grant?.(token, link) ?? token)
    return grant === 'malformed' ? undefined : grant
  }

  /** What is left of a token-free query in the cache key. */
  keyQuery(query: string): string {
    return this.settings.keyQuery(query)
  }

  cacheKey(path: string, query: string): string {
    return normalisePath(path) + this.keyQuery(query)
  }

  /** `keyIndex` is `null` for a request that needs no token. */
  accept(path: string, query: string, expiresAt: number | null, keyIndex: number | null): Accepted {
    const cacheKey = this.cacheKey(path, query)
    return { ok: true, exempt: keyIndex === null, url: path + query, cacheKey, expiresAt, keyIndex }
  }
}
