import { percentEncode } from '../../../core/encode.js'
import { type Finding, findingText, warnTo } from '../../../core/errors.js'
import { percentDecode } from '../../../core/target.js'
import type { RequestDetails } from '../../../core/types.js'
import { identifyPasted } from '../../../explain/identify-pasted.js'
import { partsOf, type UrlPart } from '../../../explain/parts.js'
import { investigatePasted } from '../../../explain/pasted.js'
import { type Row, rowsOf } from '../../../explain/rows.js'
import type { Explanation } from '../../../explain/types.js'
import { type MarkedHint, renderHint } from '../../../schemes/kit/mistakes.js'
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

/** A token may hold a time that no Date can, and the page has no local time to show for that. */
function timesOf(rows: readonly Row[]): Explained['times'] {
  const dated = rows.filter(([, , seconds]) => seconds != null && !Number.isNaN(new Date(seconds * 1000).getTime()))
  return Object.fromEntries(dated.map(([label, , seconds]) => [label, seconds as number]))
}

const forPage = (hint: MarkedHint) => ({ ...renderHint(hint), text: hint.text })

function lifeOf({ time, now }: Explanation): Life | null {
  if (!time) return null
  const issued = time.written < (time.expiresAt ?? Number.POSITIVE_INFINITY) ? time.written : null
  return { from: time.notBefore ?? issued, until: time.expiresAt, now }
}

export function explainForm(form: Form): Explained {
  const request = requestOf(form)
  const warnings = new Map<string, Finding>()
  const warn = warnTo((finding) => warnings.set(findingText(finding), finding))
  const { explanation, hints, engine, url, note } = investigatePasted(request, form.options, warn)
  const { verdict, summary } = explanation
  const parts = partsOf({ ...request, url }, engine, explanation)
  const rows = rowsOf(explanation)
  return {
    outcome: verdict.ok ? 'accepted' : verdict.reason,
    summary,
    hints: hints.map(forPage),
    note: note ?? null,
    warnings: [...warnings.keys()],
    findings: [...warnings.values()],
    parts,
    decodedPath: decodedPathOf(parts),
    rows: rows.map(([label, value]) => [label, value]),
    times: timesOf(rows),
    life: lifeOf(explanation),
  }
}

/** For a visitor who has given no key yet. */
export function identifyForm(form: Form): Identified {
  const { candidates, hints } = identifyPasted(requestOf(form), { keys: [] } as never)
  return { candidates: candidates.map(({ scheme, options }) => ({ scheme, options })), hints: hints.map(forPage) }
}
