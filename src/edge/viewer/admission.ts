import { hash } from 'node:crypto'
import { type Decision, type OriginTarget, originTargetOf } from '../../core/decision.js'
import type { KeyedScheme } from '../../core/keyed-scheme.js'
import type { Link } from '../../core/link.js'
import type { Grant } from '../../core/scheme.js'
import type { CoreSignOptions } from '../../core/types.js'
import { objectKey } from '../sites/cache-keys.js'
import type { Site, SiteScheme } from '../sites/site.js'

/**
 * A request that the edge will serve, and on what terms. Everything after the verdict goes by this. The cache key and
 * the origin's target are worked out together, because the origin must see no parameter that the key lacks.
 * What only a miss needs is worked out when it is asked for.
 */
export class Admission {
  /**
   * Why the request is served. `'report'` is a refusal that report mode lets through. Like an exempt request, it is
   * granted nothing that could be passed on.
   */
  readonly basis: 'token' | 'exempt' | 'report'
  readonly site: Site
  /** The scheme that read the link, and what the site does with its requests. */
  readonly keyed: KeyedScheme
  readonly scheme: SiteScheme
  readonly link: Link
  /** The query without any token. */
  readonly query: string
  /** The same for every link to one file. It has no host. */
  readonly cacheKey: string
  /** The link's last second. `null` if it has none, and unless the basis is a token. */
  readonly expiresAt: number | null
  /** Which key signed the link. `null` unless the basis is a token. */
  readonly keyIndex: number | null
  /** The origin wants a token, the viewer's signs what the cache key drops, and there is no key to make another. */
  private readonly pullsWholeQuery: boolean
  private readonly decision: Decision

  /** A refused decision makes an admission for report mode. */
  constructor(site: Site, decision: Decision, link: Link, query: string) {
    const { verdict, keyed } = decision
    this.basis = verdict.ok ? (verdict.exempt ? 'exempt' : 'token') : 'report'
    this.site = site
    this.keyed = keyed
    this.link = link
    this.scheme = site.schemeFor(decision)
    this.query = query
    this.cacheKey = verdict.ok ? verdict.cacheKey : keyed.cacheKey(link.path, query)
    this.expiresAt = verdict.ok ? verdict.expiresAt : null
    this.keyIndex = verdict.ok ? verdict.keyIndex : null
    this.decision = decision
    const { signer, originToken } = this.scheme
    this.pullsWholeQuery = query !== '' && !signer && originToken !== 'strip' && !this.tokenSurvivesKeyRule()
  }

  /** The key in the edge's own cache. A whole query goes at its end, which leaves the entry within reach of a purge. */
  get storeKey(): string {
    const key = objectKey(this.site, this.cacheKey)
    return this.pullsWholeQuery ? `${key}?${hash('sha256', this.query, 'base64url')}` : key
  }

  /** A token in the URL opened it, which is the only kind that is passed on to manifests' children and redirects. */
  get hasUrlToken(): boolean {
    const { link } = this
    return this.basis === 'token' && (link.pathToken !== '' || link.query.length !== link.rawQuery.length)
  }

  /** A shared cache downstream could not tell from the URL that this viewer may have the response. */
  get isPrivate(): boolean {
    return this.basis !== 'exempt' && !this.hasUrlToken
  }

  /** The protocol and host of the link, for schemes that sign them. */
  get signedOrigin(): string {
    return this.link.origin ?? 'https://edge.invalid'
  }

  /** What the viewer's token allows. */
  grant(): Grant | undefined {
    return this.basis === 'token' ? this.keyed.grantOf(this.link) : undefined
  }

  /** Signing options that tie a new link to this viewer in the way that the viewer's own link is tied. */
  binding(): Pick<CoreSignOptions, 'ip' | 'requestHeaders'> {
    const ip = this.grant()?.ip
    const signsHeaders = this.keyed.scheme.signOptions?.includes('requestHeaders')
    return { ...(ip !== undefined && { ip }), ...(signsHeaders && { requestHeaders: this.link.headers }) }
  }

  /** Whoever asks for the `wholeQuery` must put all of it into the key under which the response is stored. */
  originTarget(wholeQuery = this.pullsWholeQuery): OriginTarget {
    return originTargetOf(this.decision, this.link, this.query, wholeQuery)
  }

  /** Whether the viewer's token still holds once the cache key's rule has dropped or sorted parameters. */
  tokenSurvivesKeyRule(): boolean {
    const { keyed, link } = this
    if (this.basis !== 'token' || keyed.keyQuery(this.query) === link.query) return true
    const { headers, ip, method } = link
    const pulled = keyed.read({ url: this.signedOrigin + this.originTarget(false).withToken, headers, ip, method })
    return pulled !== undefined && keyed.check(pulled).ok
  }
}
