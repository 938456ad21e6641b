// Which prefix of a path is the token? One rule answers that:
//
//   The application sees exactly the path that every enforcing guard verified or exempted.
//
// Some schemes put their token in front of the path, as in /1767225600/<hash>/a.mp4. Anyone can make up a prefix of
// that shape, and a real folder can have it, so the shape proves nothing. A request may also meet several guards.
//
//   What this guard decides about the URL as received    The prefix to strip     The verdict
//   1. Verified by its path token, or an exempt file
//      whose prefix a key signed                         That prefix             Stands
//   2. Verified as a whole, by a query token or cookie   None                    Stands
//   3. Like 2, but the prefix is another guard's, and
//      that one accepts it: a link signed for both       That prefix             Stands
//   4. Exempt, and its schemes see no prefix             Unchanged, or a guess   Stands if the path that is left is
//                                                                                exempt too, and else needs a token
//   5. Refused in enforce mode. This includes an
//      exempt file behind a made-up prefix               Unchanged, or a guess   Stands, so no handler runs
//   6. Refused in report mode                            The prefix it read      Stands, and is only logged
//
// The prefix is not changed if a guard that has already passed the request would refuse the new path. An accepted
// request whose prefix is then not the one in the table is refused as a mismatch.
//
// A guess is a prefix that is stripped for its shape alone. Only Fastify makes use of one, to find the route whose keys
// decide. Cases 1 and 6 settle it. In case 4, and on a route without a guard, it is still open when the rule is done, so
// the adapter has a last check: unless some key signed the prefix, it refuses the request.
import type { Decision } from '../core/decision.js'
import { REFUSED } from '../core/keyed-scheme.js'
import type { SchemeSet } from '../core/scheme-set.js'
import { splitTarget } from '../core/target.js'
import type { RequestDetails } from '../core/types.js'
import type { Guard } from './guard.js'

/** What the guards have settled about one request so far. */
export interface RequestRecord {
  /** What has been taken off the path. Empty if nothing has, or if a guess has been put back. */
  readonly strippedPrefix: string
  /** The schemes that took it for their token. Missing until somebody has decided about the prefix. */
  readonly strippedFor: SchemeSet | undefined
  /** The URL before the prefix was stripped. It is kept only from then on, since frameworks keep it until then. */
  readonly receivedUrl: string | undefined
  /** The prefix was stripped for its shape, and nobody has checked it yet. */
  readonly isGuess: boolean
  /** The enforcing guards that have let the request through. */
  readonly passed: readonly { readonly guard: Guard; readonly decision: Decision }[]
}

export const NEW_RECORD: RequestRecord = {
  strippedPrefix: '',
  strippedFor: undefined,
  receivedUrl: undefined,
  isGuess: false,
  passed: [],
}

/** Where a request stands in its framework. */
export interface Position {
  /** The path at which the guard is mounted, which Express takes off `url`. */
  readonly mount: string
  /** What the application will act on. It lacks the record's prefix, and may have been rewritten. */
  readonly url: string
  /** Whether the framework can still be given another path. */
  readonly mayChangePrefix: boolean
  /** The start of the path, if it has the shape of a token that the application uses. */
  readonly tokenShape: string
}

export interface Ruling {
  readonly decision: Decision
  /** If its prefix differs from the earlier record's, the adapter must strip this one. */
  readonly record: RequestRecord
}

/** Decides about a request, whose `url` is the one that was received. It changes nothing: the adapters do that. */
export function applyPathRule(guard: Guard, request: RequestDetails, at: Position, before: RequestRecord): Ruling {
  const first = guard.decide(request)
  let record = before
  let seen = at.url

  const prefix = prefixToStrip(guard, first, request, at.tokenShape, before)
  if (prefix !== before.strippedPrefix && at.mayChangePrefix) {
    const changed = { ...guess(prefix, guard.schemeSet, request.url), passed: before.passed }
    const stripped = withoutPrefix(at.url, prefix)
    const agrees = (earlier: RequestRecord['passed'][number]) =>
      verdictForPath(earlier.guard, earlier.decision, request, mounted(at.mount, stripped), changed).verdict.ok
    if (before.passed.every(agrees)) [record, seen] = [changed, stripped]
  }

  const decision = verdictForPath(guard, first, request, mounted(at.mount, seen), record)
  const { enforces } = guard.policy
  if (enforces && !decision.verdict.ok) return { decision, record }
  const isOwn = record.strippedPrefix !== '' && record.strippedPrefix === decision.link?.pathToken
  return {
    decision,
    record: {
      strippedPrefix: record.strippedPrefix,
      strippedFor: isOwn ? guard.schemeSet : record.strippedFor,
      receivedUrl: record.receivedUrl,
      isGuess: record.isGuess && !isOwn,
      passed: enforces ? [...record.passed, { guard, decision }] : record.passed,
    },
  }
}

/** The record of a request that loses `prefix`, before any guard has found that to be its token. */
export const guess = (prefix: string, schemeSet: SchemeSet, receivedUrl: string): RequestRecord => ({
  strippedPrefix: prefix,
  strippedFor: schemeSet,
  receivedUrl,
  isGuess: prefix !== '',
  passed: [],
})

/** The same prefix, without what the guards have found. */
export const asGuess = (record: RequestRecord): RequestRecord => ({
  ...record,
  isGuess: record.strippedPrefix !== '',
  passed: [],
})

/** The middle column of the table. */
function prefixToStrip(
  guard: Guard,
  decision: Decision,
  request: RequestDetails,
  tokenShape: string,
  record: RequestRecord,
): string {
  const { verdict, link } = decision
  const read = link?.pathToken ?? ''
  if (verdict.ok && read !== '') return read
  if (decision.isVerified) return tokenShape === '' && isSignedForBoth(request, record) ? record.strippedPrefix : ''

  const isReported = !verdict.ok && !guard.policy.enforces && verdict.reason !== 'missing'
  if (isReported && link && guard.schemeSet.tokenShapeIn(request.url) !== '') return read
  // Nothing verified here. What was decided earlier stays, since the route that it leads to may have its own keys.
  if (record.strippedFor) return record.strippedPrefix
  // Nobody has decided yet, so guess.
  return read || tokenShape
}

/** The last column of the table: a guard's `first` decision, held against the URL that the application has `seen`. */
function verdictForPath(
  guard: Guard,
  first: Decision,
  request: RequestDetails,
  seen: string,
  record: RequestRecord,
): Decision {
  const { verdict } = first
  if (!verdict.ok || (verdict.exempt && (seen === verdict.url || guard.schemeSet.isExemptUrl(seen)))) return first
  // An exempt path that gets this far has been stripped or rewritten into a protected one.
  const decision = verdict.exempt ? guard.decide(request, { needsToken: true }) : first
  if (!decision.verdict.ok || decision.link?.pathToken === record.strippedPrefix) return decision
  const isForBoth = guard.schemeSet.tokenShapeIn(request.url) === '' && isSignedForBoth(request, record)
  return isForBoth ? decision : decision.overruled(REFUSED.mismatch)
}

/** For a link that one guard has verified as a whole: whether the prefix inside it is a token that another guard accepts. */
function isSignedForBoth(request: RequestDetails, { strippedPrefix, strippedFor }: RequestRecord): boolean {
  if (strippedPrefix === '') return false
  const other = strippedFor?.decide(request)
  return other?.verdict.ok === true && other.link?.pathToken === strippedPrefix
}

/** The prefix need not be at the start, or there at all, since the application may have rewritten the URL. */
export function withoutPrefix(url: string, prefix: string): string {
  const at = url.indexOf(prefix, url.charCodeAt(0) === 47 ? 0 : splitTarget(url).origin.length)
  return at === -1 ? url : url.slice(0, at) + url.slice(at + prefix.length)
}

function mounted(mount: string, url: string): string {
  if (mount === '') return url
  const { path, query } = splitTarget(url)
  return mount + path + query
}
