// Links as people paste them, which is not always as a client sends them.
import type { OptionsInput } from '../api.js'
import { percentEncode, withoutFragment } from '../core/encode.js'
import type { Warn } from '../core/errors.js'
import { MAX_TARGET_LENGTH } from '../core/target.js'
import type { RequestDetails, VerifyOptions } from '../core/types.js'
import { repairsOf } from './alterations.js'
import { type Candidate, identify } from './identify.js'
import { investigate } from './index.js'

export interface Pasted {
  /** What a server would receive. */
  readonly url: string
  /** Set where more than the fragment differs from the text. */
  readonly note: string | undefined
}

const NOTE = 'The link has unescaped characters, so it was read as a browser would send it.'
const RAW = /[ \u00a0-\u{10ffff}]/u

/**
 * An address bar shows a path decoded, and people copy it from there. The library refuses such text, since no client
 * sends it. Dot segments and control characters stay, so that they are refused here too.
 */
export function readPasted(text: string): Pasted {
  const pasted = withoutFragment(text.trim())
  if (!RAW.test(pasted)) return { url: pasted, note: undefined }
  const [, origin = '', path = '', query = ''] = /^(https?:\/\/[^/?]*)?([^?]*)(.*)$/is.exec(pasted) ?? []
  const url =
    (RAW.test(origin) && URL.canParse(origin) ? new URL(origin).origin : origin) +
    path.replace(/[ "<>`{}\u00a0-\u{10ffff}]+/gu, percentEncode) +
    query.replace(/[ "<>'\u00a0-\u{10ffff}]+/gu, percentEncode)
  return { url, note: url === pasted ? undefined : NOTE }
}

/** Explains a link as a browser would send it, or as it was typed if only that shows how it was damaged. */
export function investigatePasted(request: RequestDetails, options: OptionsInput, warn: Warn, at?: VerifyOptions) {
  const read = (pasted: Pasted) => ({ ...pasted, ...investigate({ ...request, url: pasted.url }, options, warn, at) })
  const sent = read(readPasted(request.url))
  const isAltered = ({ explanation }: typeof sent) => explanation.hints.some(({ code }) => code === 'link-altered')
  if (sent.explanation.verdict.ok || sent.url === request.url) return sent
  const typed = read({ url: request.url, note: undefined })
  return isAltered(typed) && (!sent.note || !isAltered(sent)) ? typed : sent
}

/**
 * The presets that fit a pasted link. A damaged link has no preset's shape, so it is then repaired, and `hints` says how.
 * The candidates, with their verdicts, are those of the repaired link.
 */
export function identifyPasted(request: RequestDetails, given: OptionsInput, now?: number) {
  const read = (text: string): { candidates: Candidate[]; note: string | undefined } => {
    const { url, note } = readPasted(text)
    return { candidates: identify({ ...request, url }, given, now), note }
  }
  const asPasted = { ...read(request.url), hints: [] }
  if (asPasted.candidates.length > 0 || request.url.length > MAX_TARGET_LENGTH) return asPasted
  for (const { url, hints } of repairsOf(request.url)) {
    const repaired = read(url)
    if (repaired.candidates.length > 0) return { ...repaired, hints }
  }
  return asPasted
}
