import { hash } from 'node:crypto'
import type { Target } from '../core/target.js'
import { formatTime, isCalendar, parseTime, TIME_FORMATS } from '../core/time.js'
import { fillTemplate, type Part } from '../schemes/template.js'
import { compileFormat, type Format } from '../schemes/timestamp/format.js'
import { TIMESTAMP_ROWS } from '../schemes/timestamp/vendors.js'
import { type Reading, readingsOf } from './readings.js'
import {
  apply,
  type Budget,
  combinations,
  keyMistakes,
  type Location,
  locationMistakes,
  locationText,
  type Mistake,
  mistake,
  orderMistakes,
  otherSchemeHint,
  plainLocation,
  toHints,
  UPPER_CASE_HINT,
} from './search.js'
import type { Hint } from './types.js'

type Field = 'path' | 'time' | 'rand' | 'uid' | 'key'

interface Attempt extends Location {
  readonly key: string
  readonly time: string
  readonly template: readonly Part<Field>[]
}

export interface Finding {
  readonly hints: Hint[]
  readonly reading: Reading
  /** The link belongs to the configured scheme, not another one. */
  readonly own: boolean
}

/** The token layout's `$time` is three fields, any of which a signer may have misplaced. */
function templateOf({ row, template }: Format): readonly Part<Field>[] {
  const dash = { text: '-' }
  return row.layout === 'token'
    ? template.flatMap((part): Part<Field>[] => (part === 'time' ? ['time', dash, 'rand', dash, 'uid'] : [part]))
    : template
}

function hashedTimeMistakes({ time, timeFormat }: Reading, utcOffset: number): Mistake<Attempt>[] {
  const seconds = parseTime(time, timeFormat, utcOffset)
  if (Number.isNaN(seconds)) return []
  const hex = formatTime(seconds, 'hex', 0)
  const texts = [...TIME_FORMATS.map((format) => formatTime(seconds, format, utcOffset)), hex.toUpperCase()]
  return texts
    .filter((text) => text !== time)
    .map((text) =>
      mistake(
        'time-format',
        `The time was hashed as ${text} but written as ${time}; hash the text that is in the link.`,
        { time: text },
      ),
    )
}

/** The differences that show in the link itself. */
function visibleHints(format: Format, reading: Reading, own: boolean): Hint[] {
  const { row } = format
  const hints: Hint[] = []
  const orSet = (possible: boolean, setting: string) =>
    possible ? `, or set ${setting} if that is what the CDN has` : ''
  if (reading.params.join() !== format.params.join()) {
    const settings = reading.params
      .map((name, index) => `${index === 0 ? 'signParam' : 'timeParam'} to ${name}`)
      .join(' and ')
    const message = `The token is in ${reading.params.join(' and ')}; put it in ${format.params.join(' and ')}${orSet(true, settings)}.`
    hints.push({ code: 'param-name', message })
  }
  const knownFormat = row.times.includes(reading.timeFormat)
  if (reading.timeFormat !== format.timeFormat && (own || !knownFormat)) {
    const name = (text: Format['timeFormat']) => (isCalendar(text) ? `as ${text}` : `in ${text}`)
    const fix = `write it ${name(format.timeFormat)}${orSet(knownFormat, `timeFormat to ${reading.timeFormat}`)}`
    hints.push({ code: 'time-format', message: `The time is written ${name(reading.timeFormat)}; ${fix}.` })
  }
  if (reading.algorithm !== format.algorithm) {
    const fix = `use ${format.algorithm}${orSet(row.algorithms.includes(reading.algorithm), `algorithm to ${reading.algorithm}`)}`
    hints.push({ code: 'algorithm', message: `The digest is ${reading.algorithm}; ${fix}.` })
  }
  if (/[A-F]/.test(reading.digest) && !row.anyDigestCase) hints.push(UPPER_CASE_HINT)
  return hints
}

function fits({ row, enforcesOrder }: Format, reading: Reading): boolean {
  return row.layout === reading.layout && (!enforcesOrder || reading.timeComesFirst === (row.order === 'time-first'))
}

interface Search {
  readonly keys: readonly string[]
  readonly origin: string | undefined
  readonly budget: Budget
}

/** The fewest hidden mistakes, `most` at most, that reproduce the reading's digest. */
function hiddenHints(
  format: Format,
  reading: Reading,
  most: number,
  { keys, origin, budget }: Search,
): Hint[] | undefined {
  const template = templateOf(format)
  const [rand = '', uid = ''] = reading.extra
  const digest = reading.digest.toLowerCase()
  const groups: Mistake<Attempt>[][] = [
    ...locationMistakes(reading.path, reading.query, origin),
    hashedTimeMistakes(reading, format.utcOffset),
    orderMistakes(template).map(({ parts, message }) => mistake('template-order', message, { template: parts })),
  ]
  for (const key of keys) {
    for (const mistakes of combinations([...groups, keyMistakes(key)], most)) {
      const attempt = apply<Attempt>({ ...plainLocation(reading.path), key, time: reading.time, template }, mistakes)
      const text = fillTemplate(attempt.template, {
        path: locationText(attempt),
        time: attempt.time,
        rand,
        uid,
        key: attempt.key,
      })
      if (!budget.spend(text.length)) return undefined
      if (hash(reading.algorithm, text) === digest) return toHints(mistakes)
    }
  }
  return undefined
}

/** Every other preset as it comes, with the user's template where that carries over. */
function otherFormats(configured: Format | undefined): Format[] {
  return TIMESTAMP_ROWS.filter((row) => row !== configured?.row).flatMap((row) => {
    const format = compileFormat(row, { scheme: row.name, keys: [] })
    return row.ownTemplate && configured?.row.ownTemplate
      ? [{ ...format, template: configured.template }, format]
      : [format]
  })
}

/** The explanation with the fewest hints that reproduces a digest in the URL. The configured scheme wins a tie. */
export function searchTimestamps(target: Target, configured: Format | undefined, search: Search): Finding | undefined {
  const readings = readingsOf(target)
  let best: Finding | undefined
  const consider = (format: Format, first: (reading: Reading) => Hint[]) => {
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
          ? ` with timeFormat ${timeFormat}`
          : ''
      return [otherSchemeHint(format.row.name + setting)]
    })
  }
  return best
}
