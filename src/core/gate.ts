// From a request to its verdict: which scheme reads it, whether it needs a token, and whether that holds.
import { Decision } from './decision.js'
import { type Engine, REFUSED } from './engine.js'
import { ConfigError, emitWarning, ignoreWarning, under, type Warn } from './errors.js'
import type { Link } from './link.js'
import { holdsInEveryReading } from './readings.js'
import { redact } from './redact.js'
import type { ExemptTest } from './scope.js'
import { parseTarget, splitTarget, type Target } from './target.js'
import type { RequestDetails, RequestInput, Verdict } from './types.js'

/** All the schemes of one verifier, under one scope. Nothing above the core asks a scheme of its own choosing. */
export class Gate {
  readonly engines: readonly [Engine, ...Engine[]]
  /** What it was made from. The keys in force are the engines'. */
  readonly options: object
  readonly hasPathTokens: boolean
  /** Missing if every path needs a token. */
  private readonly exempts: ExemptTest | undefined
  /** It was made with `anyOf`, so verdicts name their scheme. */
  private readonly isList: boolean
  /** Those that were made from this one's keys, and rotate with it. */
  private readonly followers: Gate[] = []

  constructor(engines: Gate['engines'], exempts: ExemptTest | undefined, options: { anyOf?: unknown }, leader?: Gate) {
    this.engines = engines
    this.options = options
    this.hasPathTokens = engines.some(({ scheme }) => scheme.pathTokenLength)
    this.exempts = exempts
    this.isList = options.anyOf !== undefined
    leader?.followers.push(this)
  }

  /**
   * The first scheme that accepts the request wins. Each reads the path in its own way, so the verdict's URL is the one
   * that its scheme verified. `now` defaults to the clock, and `needsToken` overrules the scope.
   */
  decide(request: RequestInput, now?: number, needsToken = false): Decision {
    const details = typeof request === 'string' ? undefined : request
    const target = parseTarget(details ? details.url : request)
    if (!target) return new Decision(REFUSED.malformed, this.engines[0], undefined)

    let refusal: Decision | undefined
    for (const engine of this.engines) {
      const link = engine.linkOf(target, details)
      const verdict = !needsToken && this.isExempt(link.path) ? exempt(engine, link) : engine.check(link, now)
      if (verdict.ok && !this.isList) return new Decision(verdict, engine, link)
      if (verdict.ok) {
        const others = verdict.exempt ? [] : this.otherTokens(engine, target, details)
        return new Decision({ ...verdict, scheme: engine.scheme.name }, engine, link, others)
      }
      // A scheme that finds a token of its own says more about the link than one that finds none.
      if (!refusal || (refusal.verdict === REFUSED.missing && verdict !== REFUSED.missing)) {
        refusal = new Decision(verdict, engine, link)
      }
    }
    return refusal as Decision
  }

  /** Whether a token-free path needs no token. */
  isExempt(path: string): boolean {
    const { exempts } = this
    // A second token could be removed by the next hop, which would uncover a path that was never judged.
    return exempts !== undefined && holdsInEveryReading(path, (each) => exempts(each) && !this.pathTokenLength(each))
  }

  isExemptUrl(url: string): boolean {
    const target = parseTarget(url)
    return target !== undefined && this.isExempt(target.path)
  }

  /** Whether a key signed `prefix` as the token of this request, at whatever time. */
  hasSigned(prefix: string, request: RequestDetails): boolean {
    return this.engines.some((engine) => {
      const link = engine.read(request)
      return link?.pathToken === prefix && engine.isSigned(link)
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
    for (const { scheme } of this.engines) {
      const length = scheme.pathTokenLength?.(path)
      if (length) return length
    }
    return 0
  }

  /** The time by the `clock` option. */
  now(): number {
    return this.engines[0].now()
  }

  redact(url: unknown): string {
    return this.engines.reduce((masked, { scheme }) => redact(masked, scheme), url) as string
  }

  setKeys(keys: unknown, index = 0): void {
    for (const commit of this.prepareKeys(keys, index, emitWarning)) commit()
  }

  private prepareKeys(keys: unknown, index: number, warn: Warn): (() => void)[] {
    const engine = typeof index === 'number' ? this.engines[index] : undefined
    if (!engine) throw new ConfigError('index', `must be the place of an entry, from 0 to ${this.engines.length - 1}`)
    return [
      under(this.isList ? ['anyOf', index] : [], warn, (warn) => engine.prepareKeys(keys, warn)),
      ...this.followers.flatMap((follower) => follower.prepareKeys(keys, index, ignoreWarning)),
    ]
  }

  /** A link may be signed for two CDNs. Shape alone is no proof: a forged token could remove a signed parameter. */
  private otherTokens(accepting: Engine, target: Target, details: RequestDetails | undefined): string[] {
    return this.engines.flatMap((engine) => {
      if (engine === accepting || engine.params.every((name) => accepting.params.includes(name))) return []
      const link = engine.linkOf(target, details)
      return link.query !== link.rawQuery && !link.doubtful && engine.isGenuine(link) ? engine.params : []
    })
  }
}

/**
 * An exempt file needs no token, but loses a path token that it comes with. A made-up one would carry the request past
 * whatever has judged it by the path that it was sent with, so a key must have signed it. Its time does not matter.
 */
function exempt(engine: Engine, link: Link): Verdict {
  if (link.pathToken !== '' && !engine.isSigned(link)) return REFUSED.mismatch
  return engine.accept(link.path, link.rawQuery, null, null)
}
