import { hash } from 'node:crypto'
import type { SigningTraits, Token } from '../../core/scheme.js'
import {
  type Issuer,
  linkFor,
  opens,
  type Resource,
  type Sample,
  type Terms,
  type Times,
  tokenOf,
  type UrlToken,
  withPlayerParam,
} from '../sites/issuer.js'
import type { Admission } from './admission.js'

/** The last second that every format can write. */
const LATEST = 2 ** 32 - 1
const MINUTE = 60
const OWN_NONCE = /^es[\da-f]{12}$/

const neighbourOf = (path: string): Resource => ({ path: `${path}_`, query: '' })

/** Computes a value when it is first needed, since each of these costs a signature. */
function lazy<T>(compute: () => T): () => T {
  let known: { value: T } | undefined
  return () => {
    known ??= { value: compute() }
    return known.value
  }
}

/**
 * The random field of new tokens, which stands for the link that the viewer began with. A link that the edge made
 * hands it on, so that a file has one URL whichever playlist names it.
 */
function nonceAfter({ keyed }: Admission, token: Token): string {
  const nonce = keyed.scheme.signing?.nonceOf?.(token) ?? ''
  return OWN_NONCE.test(nonce) ? nonce : `es${hash('sha256', token.signature).slice(0, 12)}`
}

/** Makes new tokens for one viewer. */
class NewTokens {
  readonly traits: SigningTraits | undefined
  private readonly issuer: Issuer
  private readonly terms: Terms
  private readonly expiresAt: number | null
  private readonly writtenAt: number | undefined

  constructor(admission: Admission, issuer: Issuer, endsWithLink: boolean) {
    const { keyed, link } = admission
    const token = keyed.scheme.read(link) as Token
    // Tokens that end with the viewer's link use its key, so that a rotation changes no URL in a live playlist.
    const key = endsWithLink && issuer.keyed === keyed ? keyed.keys[admission.keyIndex ?? 0] : undefined
    this.issuer = issuer
    this.terms = issuer.termsFor(link, { ...admission.binding(), nonce: nonceAfter(admission, token) }, key)
    this.traits = issuer.traitsOn(this.terms)
    this.expiresAt = admission.expiresAt
    this.writtenAt = keyed.scheme.writtenTime?.(token)?.seconds
  }

  /**
   * Terms that end with the viewer's link, or as shortly before it as the scheme allows. They follow from the viewer's
   * token and not from the time of the request, so every process gives one link the same ones.
   */
  withinLink(): Sample | undefined {
    const { expiresAt, writtenAt } = this
    if (expiresAt === null)
      return this.best(writtenAt === undefined ? {} : { now: writtenAt }, Number.POSITIVE_INFINITY)
    return this.best(this.timesUntil(expiresAt), expiresAt)
  }

  /** Terms that outlast the viewer's link by `seconds`, if the scheme can do that safely. */
  beyondLink(seconds: number): Sample | undefined {
    const { expiresAt, traits } = this
    if (expiresAt === null) return undefined
    const deadline = expiresAt + seconds
    const terms = this.best(this.timesUntil(traits?.roundsDown ? deadline + MINUTE - 1 : deadline), deadline + MINUTE)
    // A token for a whole folder would also open the playlist, and so renew itself for ever.
    return terms && terms.expiresAt > expiresAt && !this.isWide(terms) ? terms : undefined
  }

  /** Whether a new token for one file opens others too. That can depend on the path, so it is checked on a real one. */
  isWide({ viewer, token }: Sample): boolean {
    return opens(viewer, this.issuer.keyed, neighbourOf(viewer.path), token)
  }

  /** A token for `resource`, which is verified unless the caller knows that nothing in it could spoil one. */
  issue(terms: Terms, resource: Resource, isPlain: boolean): UrlToken | undefined {
    const token = this.issuer.sign(terms, resource)
    return token && (isPlain || opens(terms.viewer, this.issuer.keyed, resource, token)) ? token : undefined
  }

  /** Like `issue`, in the form that holds whatever parameters follow, if the scheme has one. */
  issueForAnyQuery(terms: Terms, resource: Resource, isPlain: boolean): UrlToken | undefined {
    const { path, query } = resource
    const widening = this.issuer.keyed.scheme.anyQuery?.({ origin: terms.origin, path, query })
    // That form is a prefix, which must not take in the playlist.
    if (!widening || terms.viewer.path.startsWith(path)) return undefined
    return this.issue({ ...terms, options: { ...terms.options, ...widening } }, resource, isPlain)
  }

  private timesUntil(wanted: number): Times {
    const { fixedLife, endsEarly } = this.traits ?? {}
    const deadline = Math.min(wanted, LATEST)
    if (fixedLife === undefined) return { expiresIn: deadline - this.terms.options.now + (endsEarly ? 1 : 0) }
    return Number.isFinite(fixedLife) ? { now: deadline - fixedLife } : {}
  }

  /**
   * No terms are used until their token has passed the verifier and is known to end by `latest`. A token with a start
   * cannot be dated far ahead, so it may have to settle for the scheme's usual life from now.
   */
  private best(times: Times, latest: number): Sample | undefined {
    const { issuer, terms } = this
    const own = { path: terms.viewer.path, query: '' }
    const checked = (sample: Sample | undefined) =>
      sample && sample.expiresAt <= latest && opens(terms.viewer, issuer.keyed, own, sample.token) ? sample : undefined
    return checked(issuer.sample(terms, times)) ?? checked(issuer.sample(terms, {}))
  }
}

/** Finds tokens for the files that a response leads to. The request must have been opened by a token in its URL. */
export class ChildTokens {
  private readonly admission: Admission
  private readonly parent: UrlToken
  /**
   * The signature of the viewer's token holds for other files too, as with a wildcard, prefix or folder. So does that
   * of any signed policy, which may yet cover one file alone.
   */
  private readonly parentMayBeWide: boolean
  private readonly fresh: NewTokens | undefined
  private readonly within = lazy(() => this.fresh?.withinLink())
  private readonly beyond: () => Sample | undefined

  /** Segments outlast the viewer's link by `runningTime` seconds. */
  constructor(admission: Admission, runningTime = 0) {
    const { keyed, link, scheme, site } = admission
    // If the scheme that admitted the viewer cannot sign, the first that can does so.
    const issuer = scheme.issuer ?? site.schemes.find((each) => each.issuer)?.issuer
    this.admission = admission
    this.parent = tokenOf(keyed, link)
    const neighbour = linkFor(link, keyed, { ...neighbourOf(link.path), query: link.query }, this.parent)
    this.parentMayBeWide = neighbour !== undefined && keyed.isGenuine(neighbour)
    this.fresh = issuer && new NewTokens(admission, issuer, runningTime === 0)
    this.beyond = lazy(() => (runningTime > 0 ? this.fresh?.beyondLink(runningTime) : undefined))
  }

  /** A token that lives no longer than the viewer's. The viewer's own is best, since it may allow added parameters. */
  forFile(resource: Resource, isPlain = false): UrlToken | undefined {
    if (this.parentCovers(resource)) return this.parent
    const terms = this.within()
    return terms && this.fresh?.issue(terms, resource, isPlain)
  }

  /** Like `forFile`, but never a new token that would open more than this one file. */
  forFileAlone(resource: Resource): UrlToken | undefined {
    const terms = this.within()
    return terms && this.fresh?.isWide(terms) && !this.parentCovers(resource) ? undefined : this.forFile(resource)
  }

  /** A token that lasts for the running time longer, and allows added parameters wherever the viewer's would. */
  forSegment(resource: Resource, isPlain: boolean): UrlToken | undefined {
    const { fresh } = this
    const terms = this.beyond()
    if (!terms || !fresh) return this.forFile(resource, isPlain)
    if (this.parentMayBeWide) {
      // Where signatures are random, the viewer's token is the only one that stays from one request to the next.
      if (fresh.traits?.isRandom?.(terms.key) && this.parentCovers(resource)) return this.parent
      if (fresh.traits?.signsQuery && this.parentCovers(withPlayerParam(resource))) {
        return fresh.issueForAnyQuery(terms, resource, isPlain) ?? this.forFile(resource, isPlain)
      }
    }
    return fresh.issue(terms, resource, isPlain)
  }

  private parentCovers(resource: Resource): boolean {
    return this.parentMayBeWide && opens(this.admission.link, this.admission.keyed, resource, this.parent)
  }
}
