import { createSchemeSet, entriesOf, type OptionsInput, presetOf, type SchemeEntry } from '../api.js'
import { Decision, originTargetOf } from '../core/decision.js'
import { emitWarning, type Warn } from '../core/errors.js'
import { plainRequest } from '../core/input.js'
import { findKey, type KeyedScheme } from '../core/keyed-scheme.js'
import type { Lifetime, Token, WrittenTime } from '../core/scheme.js'
import { toSeconds } from '../core/time.js'
import type { AnyRequest, RequestDetails, VerifyOptions } from '../core/types.js'
import { type MarkedHint, renderHint } from '../schemes/kit/mistakes.js'
import { type Case, hintsFor } from './hints.js'
import { summarise } from './summary.js'
import type { ExplainedTime, Explanation } from './types.js'
import { timeText } from './words.js'

function timeOf(time: WrittenTime | undefined, lifetime: Lifetime | undefined, now: number): ExplainedTime | null {
  const { notBefore = null, expiresAt = null } = lifetime ?? {}
  const written = time?.seconds ?? expiresAt ?? Number.NaN
  if (Number.isNaN(written)) return null
  const local = time?.utcOffset === undefined ? null : timeText(written, time.utcOffset)
  return {
    written,
    utc: timeText(written),
    local,
    notBefore,
    expiresAt,
    secondsLeft: expiresAt === null ? null : expiresAt - now,
  }
}

function expectedOf({ scheme, keys }: KeyedScheme, token: Token): string | null {
  // A scheme may accept a second signature, such as one for the file's folder or the client's network.
  if (scheme.signature && findKey(scheme, token, keys) !== -1) return token.signature
  const key = keys.find(({ id }) => id === token.keyId)
  return (key && scheme.signature?.(token, key.value)) ?? null
}

function destinations(decision: Decision): Pick<Explanation, 'cacheKey' | 'origin'> {
  const { link, keyed, query } = decision
  if (!link) return { cacheKey: null, origin: null }
  const { bare, withToken } = originTargetOf(decision, link, query)
  const { originToken } = keyed.scheme
  const headers =
    typeof originToken === 'object' && withToken !== bare
      ? { [originToken.header]: (link.origin ?? '') + withToken }
      : {}
  return {
    cacheKey: keyed.cacheKey(link.path, query),
    origin: { url: originToken === 'keep' ? withToken : bare, headers },
  }
}

export interface Investigation {
  readonly explanation: Explanation
  /** The explanation's hints, with the names of options marked. */
  readonly hints: readonly MarkedHint[]
  /** The scheme that it is about. */
  readonly keyed: KeyedScheme
}

function explainDecision(
  decision: Decision,
  options: SchemeEntry,
  details: RequestDetails,
  now: number,
): Investigation {
  const { verdict, keyed, link } = decision
  const { scheme } = keyed
  const preset = presetOf(options)
  const subject: Case = { options, keyed, preset, details, now }

  const read = link && !link.doubtful ? scheme.read(link) : undefined
  const token = typeof read === 'object' ? read : undefined
  // As on the request path, a policy is parsed only once its signature holds.
  const trusted = link && token && (scheme.signature || findKey(scheme, token, keyed.keys) !== -1)
  const grant = trusted ? keyed.grantOf(link) : undefined
  const { fields = {}, signedText } = (token && scheme.describe?.(token)) ?? {}
  const time = timeOf(token && scheme.writtenTime?.(token), grant ?? token, now)
  const hints = verdict.ok ? [] : hintsFor(subject, grant ?? token)

  const unknownKey = token?.keyId !== undefined && !keyed.keys.some(({ id }) => id === token.keyId)
  const facts = {
    url: details.url,
    keyed,
    preset,
    verdict,
    link,
    grant,
    time,
    unknownKey,
    tokenIsReadable: token !== undefined,
  }
  const explanation = {
    scheme: scheme.name,
    now,
    verdict,
    summary: summarise({ ...facts, reproduced: hints !== undefined, hasHints: Boolean(hints?.length) }),
    hints: hints?.map(renderHint) ?? [],
    fields,
    time,
    signedText: signedText || null,
    expected: token ? expectedOf(keyed, token) : null,
    received: token?.signature ?? null,
    ...destinations(decision),
  }
  return { explanation, hints: hints ?? [], keyed }
}

function detailsOf(request: AnyRequest): RequestDetails {
  const plain = plainRequest(request)
  return typeof plain === 'string' ? { url: plain } : typeof plain?.url === 'string' ? plain : { url: '' }
}

export function investigate(request: AnyRequest, options: OptionsInput, warn: Warn, at?: VerifyOptions): Investigation {
  const schemeSet = createSchemeSet(options, warn)
  const entries = entriesOf(options)
  const details = detailsOf(request)
  const now = at?.now === undefined ? schemeSet.now() : toSeconds('now', at.now)
  const decided = schemeSet.decide(details, now)
  const explainAs = (decision: Decision) => {
    const entry = entries[schemeSet.members.indexOf(decision.keyed)] as SchemeEntry
    return explainDecision(decision, entry, details, now)
  }
  const first = explainAs(decided)
  if (decided.verdict.ok || isAccountedFor(first.explanation)) return first

  // With anyOf, the refusal may come from one entry though the link was meant for another.
  const others = schemeSet.members.flatMap((keyed) => {
    const link = keyed === decided.keyed ? undefined : keyed.read(details)
    return link ? explainAs(new Decision(keyed.check(link, now), keyed, link)) : []
  })
  const better = others.find(({ explanation }) => isAccountedFor(explanation))
  return better ? { ...better, explanation: { ...better.explanation, verdict: decided.verdict } } : first
}

/** The link is this scheme's: its signature is right, or would be but for the mistakes that were found. */
function isAccountedFor({ hints, expected, received }: Explanation): boolean {
  return hints.length > 0
    ? hints.every(({ code }) => code !== 'other-scheme')
    : received !== null && expected === received
}

/**
 * Says why a link passes or is refused, and names the mistakes that reproduce a refused link's own digest.
 * The result holds a valid signature for the link, so never let the public call this or read its output.
 *
 * @example
 * const { summary, hints } = explain(url, { scheme: 'tencent-a', keys: [key] })
 * // hints: [{ code: 'path-encoding', message: 'The path was hashed decoded; hash it percent-encoded, exactly as it is sent.' }]
 */
export function explain(request: AnyRequest, options: OptionsInput, at?: VerifyOptions): Explanation {
  return investigate(request, options, emitWarning, at).explanation
}
