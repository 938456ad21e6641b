import { Engine, findKey } from '../core/engine.js'
import { type Link, readLink } from '../core/link.js'
import { compileOptions } from '../core/options.js'
import { originTargets } from '../core/origin-target.js'
import type { Lifetime, Token } from '../core/scheme.js'
import { parseTime, toSeconds } from '../core/time.js'
import type { Options, RequestInput, VerifyOptions } from '../core/types.js'
import { compileFormat } from '../schemes/timestamp/format.js'
import { type Case, hintsFor } from './hints.js'
import { summarise } from './summary.js'
import type { ExplainedTime, Explanation } from './types.js'
import { timeText } from './words.js'

function timeOf(
  { format, now }: Case,
  lifetime: Lifetime | undefined,
  fields: Record<string, string>,
): ExplainedTime | null {
  const { notBefore = null, expiresAt = null } = lifetime ?? {}
  const written =
    format && fields.time
      ? parseTime(fields.time, format.timeFormat, format.utcOffset)
      : Number(fields.Expires ?? expiresAt ?? Number.NaN)
  if (Number.isNaN(written)) return null
  const local = format ? timeText(written, format.utcOffset) : null
  return {
    written,
    utc: timeText(written),
    local,
    notBefore,
    expiresAt,
    secondsLeft: expiresAt === null ? null : expiresAt - now,
  }
}

function expectedOf({ settings: { scheme }, keys }: Engine, token: Token): string | null {
  const key = keys[findKey(scheme, token, keys)] ?? keys.find(({ id }) => id === token.keyId)
  return (key && scheme.signature?.(token, key.value)) ?? null
}

function destinations({ engine }: Case, link: Link | undefined): Pick<Explanation, 'cacheKey' | 'origin'> {
  if (!link) return { cacheKey: null, origin: null }
  const { stripped, kept } = originTargets(engine.settings, link, engine.isExempt(link.path))
  const { originToken } = engine.settings.scheme
  const headers =
    typeof originToken === 'object' && kept !== stripped ? { [originToken.header]: (link.origin ?? '') + kept } : {}
  return {
    cacheKey: engine.cacheKeyOf(link),
    origin: { url: originToken === 'keep' ? kept : stripped, headers },
  }
}

/**
 * Says why a link passes or is refused, and names the mistakes that reproduce a refused link's own digest.
 * The result holds a valid signature for the link, so never let the public call this or read its output.
 *
 * @example
 * const { summary, hints } = explain(url, { scheme: 'tencent-a', keys: [key] })
 * // hints: [{ code: 'path-encoding', message: 'The path was hashed decoded; hash it exactly as it stands in the link.' }]
 */
export function explain(request: RequestInput, options: Options, at?: VerifyOptions): Explanation {
  const settings = compileOptions(options)
  const { scheme, preset } = settings
  const engine = new Engine(settings, options.keys)
  const url = typeof request === 'string' ? request : request?.url
  const details =
    typeof request === 'object' && typeof url === 'string' ? request : { url: typeof url === 'string' ? url : '' }
  const now = at?.now === undefined ? settings.clock() : toSeconds('now', at.now)
  const subject: Case = { options, engine, format: preset?.row && compileFormat(preset.row, options), details, now }

  const verdict = engine.verify(details, now)
  const link = readLink(settings, details)
  const read = link && !link.doubtful ? scheme.read(link) : undefined
  const token = typeof read === 'object' ? read : undefined
  // As on the request path, a policy is parsed only once its signature holds.
  const trusted = link && token && (scheme.signature || findKey(scheme, token, engine.keys) !== -1)
  const grant = trusted ? engine.grantOf(link) : undefined
  const { fields = {}, signedText } = (token && scheme.describe?.(token)) ?? {}
  const time = timeOf(subject, grant ?? token, fields)
  const hints = verdict.ok ? [] : hintsFor(subject, grant ?? token)

  const unknownKey = token?.keyId !== undefined && !engine.keys.some(({ id }) => id === token.keyId)
  const facts = {
    url: details.url,
    settings,
    verdict,
    link,
    grant,
    time,
    unknownKey,
    tokenIsReadable: token !== undefined,
  }
  return {
    scheme: scheme.name,
    now,
    verdict,
    summary: summarise({ ...facts, reproduced: hints !== undefined, hasHints: Boolean(hints?.length) }),
    hints: hints ?? [],
    fields,
    time,
    signedText: signedText || null,
    expected: token ? expectedOf(engine, token) : null,
    received: token?.signature ?? null,
    ...destinations(subject, link),
  }
}
