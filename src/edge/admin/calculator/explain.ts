import { percentEncode } from '../../../core/encode.js'
import { findingText, warnTo } from '../../../core/errors.js'
import { percentDecode } from '../../../core/target.js'
import type { RequestDetails } from '../../../core/types.js'
import { identifyPasted } from '../../../explain/identify-pasted.js'
import { partsOf, type UrlPart } from '../../../explain/parts.js'
import { investigatePasted } from '../../../explain/pasted.js'
import { rowsOf } from '../../../explain/rows.js'
import type { Explanation } from '../../../explain/types.js'
import { timeText } from '../../../explain/words.js'
import type { Explained, Identified, Life } from '../page/api.js'
import type { Form } from './form.js'

function requestOf({ url, base, headers, ip, method }: Form): RequestDetails {
  return { url, headers: { ...(base && { host: new URL(base).host }), ...headers }, ip, method }
}

function decodedPathOf(parts: readonly UrlPart[]): string | null {
  const path = parts.find(({ role }) => role === 'path')?.text ?? ''
  // An invisible character would be lost to the reader, or would reorder what is around it.
  const decoded = percentDecode(path)?.replace(/[\p{Cc}\p{Cf}]/gu, percentEncode) ?? path
  return decoded === path ? null : decoded
}

function timesOf(rows: Explained['rows'], { time, now }: Explanation): Explained['times'] {
  const known = [time?.written, time?.notBefore, time?.expiresAt, now].filter((seconds) => typeof seconds === 'number')
  const shown = known.filter((seconds) => timeText(seconds).endsWith('UTC'))
  return Object.fromEntries(
    rows.flatMap(([label, value]) => shown.filter((at) => value.startsWith(timeText(at))).map((at) => [label, at])),
  )
}

function lifeOf({ time, now }: Explanation): Life | null {
  if (!time) return null
  const issued = time.written < (time.expiresAt ?? Number.POSITIVE_INFINITY) ? time.written : null
  return { from: time.notBefore ?? issued, until: time.expiresAt, now }
}

export function explainForm(form: Form): Explained {
  const request = requestOf(form)
  const warnings = new Set<string>()
  const warn = warnTo((finding) => warnings.add(findingText(finding)))
  const { explanation, engine, url, note } = investigatePasted(request, form.options, warn)
  const { verdict, summary, hints } = explanation
  const parts = partsOf({ ...request, url }, engine, explanation)
  const rows = rowsOf(explanation)
  return {
    outcome: verdict.ok ? 'accepted' : verdict.reason,
    summary,
    hints,
    note: note ?? null,
    warnings: [...warnings],
    parts,
    decodedPath: decodedPathOf(parts),
    rows,
    times: timesOf(rows, explanation),
    life: lifeOf(explanation),
  }
}

/** For a visitor who has given no key yet. */
export function identifyForm(form: Form): Identified {
  const { candidates, hints } = identifyPasted(requestOf(form), { keys: [] } as never)
  return { candidates: candidates.map(({ scheme, options }) => ({ scheme, options })), hints }
}
