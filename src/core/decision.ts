import type { Engine } from './engine.js'
import type { Link } from './link.js'
import { appendParams, pickParams, splitQuery } from './query.js'
import type { Grant } from './scheme.js'
import type { CoreSignOptions, Refused, Verdict } from './types.js'

export interface OriginTargets {
  readonly stripped: string
  /** With the token that the link came with, if it was in the URL. */
  readonly kept: string
}

const NO_PARAMS: readonly string[] = []

/** A verdict together with the one reading of the request that it was reached on. */
export class Decision {
  readonly verdict: Verdict
  /** The scheme that accepted the request, or whose refusal the verdict is. */
  readonly engine: Engine
  /** Missing only if the target is malformed, so an accepted request always has one. */
  readonly link: Link | undefined
  /** The query parameters that are a token in this request, and so are hidden from the application. */
  readonly tokenParams: readonly string[]
  /** The query without those. */
  readonly query: string

  /** `otherParams` are those of another scheme's token, in a link that was signed for two. */
  constructor(verdict: Verdict, engine: Engine, link: Link | undefined, otherParams = NO_PARAMS) {
    // Without a token, a parameter such as t is the application's own.
    const hasToken = verdict.ok ? !verdict.exempt : verdict.reason !== 'missing'
    this.verdict = verdict
    this.engine = engine
    this.link = link
    this.tokenParams = hasToken ? engine.params : NO_PARAMS
    this.query = (hasToken ? link?.query : link?.rawQuery) ?? ''
    if (otherParams.length === 0 || !link || !verdict.ok) return
    this.tokenParams = [...engine.params, ...otherParams]
    this.query = splitQuery(link.query, otherParams).rest
    this.verdict = { ...verdict, url: link.path + this.query, cacheKey: engine.cacheKey(link.path, this.query) }
  }

  /** A token was checked, and it holds. */
  get isVerified(): boolean {
    return this.verdict.ok && !this.verdict.exempt
  }

  /** The same reading of the request, refused by a check beside the token's. */
  overruled(verdict: Refused): Decision {
    return new Decision(verdict, this.engine, this.link)
  }

  /** The cache key that the request has, or would have if it passed. */
  get cacheKey(): string | undefined {
    return this.verdict.ok ? this.verdict.cacheKey : this.link && this.engine.cacheKey(this.link.path, this.query)
  }

  /** What the token of an accepted request grants. */
  grant(): Grant | undefined {
    return this.link && this.verdict.ok && !this.verdict.exempt ? this.engine.grantOf(this.link) : undefined
  }

  /** Signing options that tie a new link to this client in the way that its own link is tied. */
  binding(): Pick<CoreSignOptions, 'ip' | 'requestHeaders'> {
    const { link, engine } = this
    const ip = this.grant()?.ip
    const signs = (option: string) => engine.scheme.signOptions?.includes(option)
    return {
      ...(ip !== undefined && { ip }),
      ...(signs('requestHeaders') && link && { requestHeaders: link.headers }),
    }
  }

  /** What an origin may be asked for. Parameters outside the cache key are left out, so they cannot poison an entry. */
  originTargets(): OriginTargets | undefined {
    const { link, engine } = this
    if (!link) return undefined
    const query = engine.keyQuery(this.query)
    const stripped = link.path + query
    if (this.tokenParams === NO_PARAMS) return { stripped, kept: stripped }
    const token = query === this.query ? link.rawQuery : appendParams(query, pickParams(link.rawQuery, engine.params))
    return { stripped, kept: link.pathToken + link.path + token }
  }
}
