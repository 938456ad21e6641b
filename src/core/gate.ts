import { Decision } from './decision.js'
import { type Engine, REFUSED } from './engine.js'
import { ConfigError, emitWarning, ignoreWarning, under, type Warn } from './errors.js'
import { redact } from './redact.js'
import { parseTarget, splitTarget, type Target } from './target.js'
import type { RequestDetails, RequestInput, Verdict } from './types.js'

/** All the schemes that one verifier holds. Adapters and the edge ask this, and never a scheme of their own choosing. */
export class Gate {
  readonly engines: readonly [Engine, ...Engine[]]
  /** What it was made from. The keys in force are the engines'. */
  readonly options: object
  readonly hasPathTokens: boolean
  /** It was made with `anyOf`, so verdicts name their scheme. */
  private readonly isList: boolean
  /** Gates that were made from this one's keys, and rotate with it. */
  private readonly followers: Gate[] = []

  constructor(engines: Gate['engines'], options: { readonly anyOf?: unknown }, leader?: Gate) {
    this.engines = engines
    this.options = options
    this.hasPathTokens = engines.some(({ scheme }) => scheme.pathTokenLength)
    this.isList = options.anyOf !== undefined
    leader?.followers.push(this)
  }

  /** The time by the `clock` option. */
  now(): number {
    return this.engines[0].now()
  }

  verify(request: RequestInput, now?: number): Verdict {
    return this.isList ? this.decide(request, now).verdict : this.engines[0].verify(request, now)
  }

  /** Like `verify`, for callers that go on to use the request's parts. `needsToken` overrules the scope. */
  decide(request: RequestInput, now?: number, needsToken = false): Decision {
    const engine = this.engines[0]
    const details = typeof request === 'string' ? undefined : request
    const target = parseTarget(details ? details.url : request)
    if (!target) return new Decision(REFUSED.malformed, engine, undefined)
    if (this.isList) return this.decideAmong(target, details, now, needsToken)
    const link = engine.linkOf(target, details)
    return new Decision(needsToken ? engine.check(link, now) : engine.judge(link, now), engine, link)
  }

  /** Whether a token-free path needs no token. */
  isExempt(path: string): boolean {
    return this.engines[0].isExempt(path, this)
  }

  isExemptUrl(url: string): boolean {
    const target = parseTarget(url)
    return target !== undefined && this.isExempt(target.path)
  }

  /** The start of a URL's path, if it has the shape of a token. Only a Decision says whether it is one. */
  tokenShapeIn(url: string): string {
    if (!this.hasPathTokens) return ''
    const { path } = splitTarget(url)
    return path.slice(0, this.pathTokenLength(path))
  }

  /** Whether a key signed `prefix` as the token of this request, at whatever time. */
  hasSigned(prefix: string, request: RequestDetails): boolean {
    return this.engines.some((engine) => {
      const link = engine.read(request)
      return link?.pathToken === prefix && engine.checkUntimed(link).ok
    })
  }

  /** How many characters at the start of `path` have the shape of a token, or 0. Only a Decision says if they are one. */
  pathTokenLength(path: string): number {
    for (const { scheme } of this.engines) {
      const length = scheme.pathTokenLength?.(path)
      if (length) return length
    }
    return 0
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

  /** Each scheme reads the path in its own way, so the verdict's URL is always the one that its scheme verified. */
  private decideAmong(
    target: Target,
    details: RequestDetails | undefined,
    now: number | undefined,
    needsToken: boolean,
  ) {
    let refusal: Decision | undefined
    for (const engine of this.engines) {
      const link = engine.linkOf(target, details)
      const verdict = !needsToken && this.isExempt(link.path) ? engine.exempt(link) : engine.check(link, now)
      if (verdict.ok) {
        const others = verdict.exempt ? [] : this.otherTokens(engine, target, details)
        return new Decision({ ...verdict, scheme: engine.scheme.name }, engine, link, others)
      }
      if (!refusal || (refusal.verdict === REFUSED.missing && verdict !== REFUSED.missing)) {
        refusal = new Decision(verdict, engine, link)
      }
    }
    return refusal as Decision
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
