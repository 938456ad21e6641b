import type { KeyedScheme } from './keyed-scheme.js'
import type { Link } from './link.js'
import { appendParams, pickParams, splitQuery } from './query.js'
import type { Refused, Verdict } from './types.js'

const NO_PARAMS: readonly string[] = []

/** A verdict together with the one reading of the request that it was reached on. */
export class Decision {
  readonly verdict: Verdict
  /** The scheme that accepted the request, or whose refusal the verdict is. */
  readonly keyed: KeyedScheme
  /** Missing only if the target is malformed, so an accepted request always has one. */
  readonly link: Link | undefined
  /** Those of another scheme's token, in a link that was signed for two. */
  readonly otherParams: readonly string[]

  constructor(verdict: Verdict, keyed: KeyedScheme, link: Link | undefined, otherParams = NO_PARAMS) {
    this.verdict = verdict
    this.keyed = keyed
    this.link = link
    this.otherParams = otherParams
    if (otherParams.length === 0 || !link || !verdict.ok) return
    const { query } = this
    this.verdict = { ...verdict, url: link.path + query, cacheKey: keyed.cacheKey(link.path, query) }
  }

  /** A token was checked, and it holds. */
  get isVerified(): boolean {
    return this.verdict.ok && !this.verdict.exempt
  }

  /** A token was checked, good or bad. Without one, a parameter such as `t` is the application's own. */
  get hasToken(): boolean {
    return this.verdict.ok ? !this.verdict.exempt : this.verdict.reason !== 'missing'
  }

  /** The query parameters that are a token in this request, and so are hidden from the application. */
  get tokenParams(): readonly string[] {
    if (!this.hasToken) return NO_PARAMS
    return this.otherParams.length === 0 ? this.keyed.params : [...this.keyed.params, ...this.otherParams]
  }

  /** The query without those. */
  get query(): string {
    const query = (this.hasToken ? this.link?.query : this.link?.rawQuery) ?? ''
    return this.otherParams.length === 0 ? query : splitQuery(query, this.otherParams).rest
  }

  /** The same reading of the request, refused by a check beside the token's. */
  overruled(verdict: Refused): Decision {
    return new Decision(verdict, this.keyed, this.link)
  }
}

/** The path and query by which the origin knows a file. */
export interface OriginTarget {
  readonly bare: string
  /** With the token that the link came with, if that was in the URL. */
  readonly withToken: string
}

/** Parameters of `tokenFree` that the cache key lacks could poison an entry, so only `wholeQuery` keeps them. */
export function originTargetOf(decision: Decision, link: Link, tokenFree: string, wholeQuery = false): OriginTarget {
  const { keyed } = decision
  const query = wholeQuery ? tokenFree : keyed.keyQuery(tokenFree)
  const bare = link.path + query
  if (!decision.hasToken) return { bare, withToken: bare }
  // Of a link that was signed for two schemes, only the token that counted goes on, unless that signs the other.
  const otherToken = wholeQuery ? [] : decision.otherParams.filter((name) => !keyed.params.includes(name))
  const signedQuery =
    query === tokenFree
      ? splitQuery(link.rawQuery, otherToken).rest
      : appendParams(query, pickParams(link.rawQuery, keyed.params))
  return { bare, withToken: link.pathToken + link.path + signedQuery }
}
