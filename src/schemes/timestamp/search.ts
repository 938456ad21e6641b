import { ignoreWarning, named, type Phrase, phrase } from '../../core/errors.js'
import type { Target } from '../../core/target.js'
import { otherSchemeHint, UPPER_CASE_HINT } from '../kit/common-mistakes.js'
import type { Diagnosis, MarkedHint, Search } from '../kit/mistakes.js'
import { compileFormat, type Format, lifetimeOf } from './format.js'
import { hiddenHints } from './mistakes.js'
import { type Reading, readingsOf } from './readings.js'
import { isCalendar, parseTime } from './time.js'
import { TIMESTAMP_ROWS } from './vendors.js'

interface Match {
  readonly hints: MarkedHint[]
  readonly reading: Reading
  /** The link belongs to the configured scheme, not another one. */
  readonly own: boolean
}

/** The differences that show in the link itself. */
function visibleHints(format: Format, reading: Reading, own: boolean): MarkedHint[] {
  const { row } = format
  const hints: MarkedHint[] = []
  const orSet = (possible: boolean, setting: Phrase) =>
    possible ? phrase`, or set ${setting} if that is what the CDN has` : ''
  if (reading.params.join() !== format.params.join()) {
    const settings = reading.params.map((name, index) =>
      index === 0 ? phrase`${named('signParam')} to ${name}` : phrase` and ${named('timeParam')} to ${name}`,
    )
    const message = phrase`The token is in ${reading.params.join(' and ')}; put it in ${format.params.join(' and ')}${orSet(true, settings)}.`
    hints.push({ code: 'param-name', text: message })
  }
  const knownFormat = row.times.includes(reading.timeFormat)
  if (reading.timeFormat !== format.timeFormat && (own || !knownFormat)) {
    const name = (text: Format['timeFormat']) => (isCalendar(text) ? `as ${text}` : `in ${text}`)
    // Milliseconds are decimal too, so that word alone would not say what to change.
    const unit = reading.timeFormat === 'milliseconds' && !isCalendar(format.timeFormat) ? ' seconds' : ''
    const fix = phrase`write it ${name(format.timeFormat)}${unit}${orSet(knownFormat, phrase`${named('timeFormat')} to ${reading.timeFormat}`)}`
    hints.push({ code: 'time-format', text: phrase`The time is written ${name(reading.timeFormat)}; ${fix}.` })
  }
  if (reading.algorithm !== format.algorithm) {
    const fix = phrase`use ${format.algorithm}${orSet(row.algorithms.includes(reading.algorithm), phrase`${named('algorithm')} to ${reading.algorithm}`)}`
    hints.push({ code: 'algorithm', text: phrase`The digest is ${reading.algorithm}; ${fix}.` })
  }
  if (/[A-F]/.test(reading.digest) && !row.anyDigestCase) hints.push(UPPER_CASE_HINT)
  return hints
}

function fits({ row, enforcesOrder }: Format, reading: Reading): boolean {
  return row.layout === reading.layout && (!enforcesOrder || reading.timeComesFirst === (row.order === 'time-first'))
}

/** Every other preset as it comes, with the user's template where that carries over. */
function otherFormats(configured: Format | undefined): Format[] {
  return TIMESTAMP_ROWS.filter((row) => row !== configured?.row).flatMap((row) => {
    const format = compileFormat(row, {}, ignoreWarning)
    return format.row.ownTemplate && configured?.row.ownTemplate
      ? [{ ...format, template: configured.template, ignoreUriSlash: configured.ignoreUriSlash }, format]
      : [format]
  })
}

/** The explanation with the fewest hints that reproduces a digest in the URL. The configured scheme wins a tie. */
function bestMatch(target: Target, configured: Format | undefined, search: Search): Match | undefined {
  const readings = readingsOf(target)
  let best: Match | undefined
  const consider = (format: Format, first: (reading: Reading) => MarkedHint[]) => {
    for (const reading of readings.filter((each) => fits(format, each))) {
      const own = format === configured
      const known = [...first(reading), ...visibleHints(format, reading, own)]
      const room = (best?.hints.length ?? Number.POSITIVE_INFINITY) - known.length - 1
      const hidden = hiddenHints(format, reading, Math.min(own ? 2 : 1, room), search)
      if (hidden) best = { hints: [...known, ...hidden], reading, own }
    }
  }

  if (configured) consider(configured, () => [])
  for (const format of otherFormats(configured)) {
    consider(format, ({ timeFormat }) => {
      const setting =
        timeFormat !== format.timeFormat && format.row.times.includes(timeFormat)
          ? phrase` with ${named('timeFormat')} ${timeFormat}`
          : ''
      return [otherSchemeHint([format.row.name, setting])]
    })
  }
  return best
}

export function searchTimestamps(
  target: Target,
  options: Readonly<Record<string, unknown>> | undefined,
  search: Search,
): Diagnosis | undefined {
  const row = TIMESTAMP_ROWS.find(({ name }) => name === options?.scheme)
  const format = row && options && compileFormat(row, options, ignoreWarning)
  const match = bestMatch(target, format, search)
  if (!match?.own || !format) return match && { hints: match.hints }

  const { time, timeFormat } = match.reading
  const { utcOffset, window } = format
  const written = parseTime(time, timeFormat, utcOffset)
  if (Number.isNaN(written)) return { hints: match.hints }
  return {
    hints: match.hints,
    lifetime: lifetimeOf(window, written),
    calendar: isCalendar(timeFormat) ? { written, utcOffset } : undefined,
  }
}
