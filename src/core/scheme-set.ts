// From a request to its verdict: which scheme reads it, whether it needs a token, and whether that holds.
import { Decision } from './decision.js'
import { ConfigError, emitWarning, ignoreWarning, under, type Warn } from './errors.js'
import { type KeyedScheme, REFUSED } from './keyed-scheme.js'
import type { Link } from './link.js'
import { holdsInEveryReading } from './readings.js'
import { redact } from './redact.js'
import type { ExemptTest } from './scope.js'
import { parseTarget, splitTarget, type Target } from './target.js'
import type { RequestDetails, RequestInput, Verdict } from './types.js'

/** All the schemes of one verifier, under one scope. Nothing above the core asks a scheme of its own choosing. */
export class SchemeSet {
  readonly members: readonly [KeyedScheme, ...KeyedScheme[]]
  /** What it was made from. The keys in force are the members'. */
  readonly options: object
  readonly hasPathTokens: boolean
  /** Missing if every path needs a token. */
  private readonly exempts: ExemptTest | undefined
  /** It was made with `anyOf`, so verdicts name their scheme. */
  private readonly isList: boolean
  /** Those that were made from this one's keys, and rotate with it. */
  private readonly followers: SchemeSet[] = []

  constructor(
    members: SchemeSet['members'],
    exempts: ExemptTest | undefined,
    options: { anyOf?: unknown },
    leader?: SchemeSet,
  ) {
    this.members = members
    this.options = options
    this.hasPathTokens = members.some(({ scheme }) => scheme.pathTokenLength)
    // A second token could be removed by the next hop, which would uncover a path that was never judged.
    this.exempts = exempts && ((path) => exempts(path) && !this.pathTokenLength(path))
    this.isList = options.anyOf !== undefined
    leader?.followers.push(this)
  }

  /** `now` defaults to the clock, and `needsToken` overrules the scope. */
  decide(request: RequestInput, now?: number, needsToken = false): Decision {
    const details = typeof request === 'string' ? undefined : request
    const target = parseTarget(details ? details.url : request)
    const first = this.members[0]
    if (!target) return new Decision(REFUSED.malformed, first, undefined)
    if (this.isList) return this.decideAmong(target, details, now, needsToken)
    return this.decideBy(first, first.linkOf(target, details), now, needsToken)
  }

  private decideBy(keyed: KeyedScheme, link: Link, now: number | undefined, needsToken: boolean): Decision {
    const verdict = !needsToken && this.isExempt(link.path) ? exempt(keyed, link) : keyed.check(link, now)
    return new Decision(verdict, keyed, link)
  }

  /** The first scheme that accepts wins. Each reads the path in its own way, so the verdict's URL is what it verified. */
  private decideAmong(
    target: Target,
    details: RequestDetails | undefined,
    now: number | undefined,
    needsToken: boolean,
  ) {
    let refusal: Decision | undefined
    for (const keyed of this.members) {
      const decision = this.decideBy(keyed, keyed.linkOf(target, details), now, needsToken)
      const { verdict, link } = decision
      if (verdict.ok) {
        const others = verdict.exempt ? [] : this.otherTokens(keyed, target, details)
        return new Decision({ ...verdict, scheme: keyed.scheme.name }, keyed, link, others)
      }
      // A scheme that finds a token of its own says more about the link than one that finds none.
      if (!refusal || (!refusal.hasToken && decision.hasToken)) refusal = decision
    }
    return refusal as Decision
  }

  /** Whether a token-free path needs no token. */
  isExempt(path: string): boolean {
    return this.exempts !== undefined && holdsInEveryReading(path, this.exempts)
  }

  isExemptUrl(url: string): boolean {
    const target = parseTarget(url)
    return target !== undefined && this.isExempt(target.path)
  }

  /** Whether a key signed `prefix` as the token of this request, at whatever time. */
  hasSigned(prefix: string, request: RequestDetails): boolean {
    return this.members.some((keyed) => {
      const link = keyed.read(request)
      return link?.pathToken === prefix && keyed.isSigned(link)
    })
  }

  /** The start of a URL's path, if it has the shape of a token. Only a Decision says whether it is one. */
  tokenShapeIn(url: string): string {
    if (!this.hasPathTokens) return ''
    const { path } = splitTarget(url)
    return path.slice(0, this.pathTokenLength(path))
  }

  /** How many characters at the start of `path` have the shape of a token, or 0. */
  pathTokenLength(path: string): number {
    for (const { scheme } of this.members) {
      const length = scheme.pathTokenLength?.(path)
      if (length) return length
    }
    return 0
  }

  /** The time by the `clock` option. */
  now(): number {
    return this.members[0].now()
  }

  redact(url: unknown): string {
    return this.members.reduce((masked, { scheme }) => redact(masked, scheme), url) as string
  }

  setKeys(keys: unknown, index = 0): void {
    for (const commit of this.prepareKeys(keys, index, emitWarning)) commit()
  }

  private prepareKeys(keys: unknown, index: number, warn: Warn): (() => void)[] {
    const keyed = typeof index === 'number' ? this.members[index] : undefined
    if (!keyed) throw new ConfigError('index', `must be the place of an entry, from 0 to ${this.members.length - 1}`)
    return [
      under(this.isList ? ['anyOf', index] : [], warn, (warn) => keyed.prepareKeys(keys, warn)),
      ...this.followers.flatMap((follower) => follower.prepareKeys(keys, index, ignoreWarning)),
    ]
  }

  /** A link may be signed for two CDNs. Shape alone is no proof: a forged token could remove a signed parameter. */
  private otherTokens(accepting: KeyedScheme, target: Target, details: RequestDetails | undefined): string[] {
    return this.members.flatMap((keyed) => {
      if (keyed === accepting || keyed.params.every((name) => accepting.params.includes(name))) return []
      const link = keyed.linkOf(target, details)
      return link.query !== link.rawQuery && !link.doubtful && keyed.isGenuine(link) ? keyed.params : []
    })
  }
}

/**
 * An exempt file needs no token, but loses a path token that it comes with. A made-up one would carry the request past
 * whatever has judged it by the path that it was sent with, so a key must have signed it. Its time does not matter.
 */
function exempt(keyed: KeyedScheme, link: Link): Verdict {
  if (link.pathToken !== '' && !keyed.isSigned(link)) return REFUSED.mismatch
  return keyed.accept(link.path, link.rawQuery, null, null)
}
