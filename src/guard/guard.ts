import { createSchemeSet } from '../api.js'
import type { Decision } from '../core/decision.js'
import { ignoreWarning } from '../core/errors.js'
import { REFUSED } from '../core/keyed-scheme.js'
import { redactAnyToken } from '../core/redact.js'
import type { SchemeSet } from '../core/scheme-set.js'
import type { Refused, RequestDetails } from '../core/types.js'
import type { Logger, Policy } from './policy.js'

/** The schemes of a request for which a `verifier` function has picked none. No key can have signed its link. */
export const NO_KEYS = createSchemeSet(
  {
    scheme: { name: 'none', read: () => ({ signature: '', expiresAt: null }), checkSignature: () => false },
    keys: 'unused',
  },
  ignoreWarning,
)

interface Overrides {
  /** In place of the request's own. */
  readonly method?: string | undefined
  /** Overrules the scope. */
  readonly needsToken?: boolean
}

/** What protects an application, a route or a site: the schemes that check its links, and what is done about a verdict. */
export class Guard<Args extends unknown[] = never> {
  readonly schemeSet: SchemeSet
  readonly policy: Policy
  /** Calls the user's `verifier` function. A guard that has one refuses everything until `forRequest` is called. */
  readonly pickSchemeSet: ((...args: Args) => SchemeSet | undefined) | undefined

  constructor(source: SchemeSet | Guard<Args>['pickSchemeSet'], policy: Policy) {
    this.schemeSet = typeof source === 'object' ? source : NO_KEYS
    this.pickSchemeSet = typeof source === 'function' ? source : undefined
    this.policy = policy
  }

  /** The guard of one request. Throws what the `verifier` function throws. */
  forRequest(...args: Args): Guard {
    return this.pickSchemeSet ? new Guard(this.pickSchemeSet(...args), this.policy) : this
  }

  /** Checks the link, and then what holds beside its token. */
  decide(request: RequestDetails, overrides?: Overrides): Decision {
    const decision = this.schemeSet.decide(request, undefined, overrides?.needsToken)
    const isAllowed = !decision.isVerified || this.policy.methods.includes(overrides?.method ?? request.method ?? '')
    return isAllowed ? decision : decision.overruled(REFUSED['not-covered'])
  }

  /** A link that is refused here may be good for another guard, so whatever looks like a token is masked too. */
  logRefusal(logger: Logger | undefined, verdict: Refused, method: string | undefined, url: () => string): void {
    // Without a scheme, nothing says where the token is.
    const masked = () => (this.schemeSet === NO_KEYS ? undefined : redactAnyToken(this.schemeSet.redact(url())))
    this.policy.log(logger, verdict, method, masked)
  }
}
