// The mistakes that do not show in a link, and are found by hashing again.

import { hash } from 'node:crypto'
import { named, phrase } from '../../core/errors.js'
import { percentDecode } from '../../core/target.js'
import { keyMistakes, locationMistakes, orderMistakes } from '../kit/common-mistakes.js'
import {
  apply,
  combinations,
  type Location,
  locationText,
  type MarkedHint,
  type Mistake,
  mistake,
  plainLocation,
  type Search,
  toHints,
} from '../kit/mistakes.js'
import { signedParamReader } from '../kit/signed-params.js'
import { fillTemplate, type Part } from '../kit/template.js'
import type { Format } from './format.js'
import type { Reading } from './readings.js'
import { argsOf, fileNameOf, type Field as TemplateField } from './text.js'
import { formatTime, parseTime, TIME_FORMATS } from './time.js'

type Field = TemplateField | 'rand' | 'uid'

interface Attempt extends Location {
  readonly key: string
  readonly time: string
  readonly template: readonly Part<Field>[]
  /** The values of the signed parameters, by field. */
  readonly args: Readonly<Record<string, string>>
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

function slashMistake({ ignoreUriSlash }: Format): Mistake<Attempt> {
  const message = ignoreUriSlash
    ? phrase`The path was hashed with its leading slash; leave it out, or remove ${named('ignoreUriSlash')} if the CDN keeps it.`
    : phrase`The path was hashed without its leading slash; keep the slash, or set ${named('ignoreUriSlash')} if that is what the CDN has.`
  return mistake('path-encoding', message, { slash: ignoreUriSlash })
}

function argMistakes(args: Attempt['args']): Mistake<Attempt>[] {
  if (!Object.values(args).some(Boolean)) return []
  const changed = (change: (value: string) => string) => ({
    args: Object.fromEntries(Object.entries(args).map(([field, value]) => [field, change(value)])),
  })
  const decode = (value: string) => percentDecode(value.replaceAll('+', ' ')) ?? value
  return [
    mistake(
      'query-signed',
      'A signed parameter was hashed decoded; hash its value as it stands in the link.',
      changed(decode),
    ),
    mistake(
      'query-signed',
      'The signed parameters were hashed empty; add them to the URL before signing.',
      changed(() => ''),
    ),
  ]
}

/** The fewest hidden mistakes, `most` at most, that reproduce the reading's digest. */
export function hiddenHints(
  format: Format,
  reading: Reading,
  most: number,
  { keys, origin, budget }: Search,
): MarkedHint[] | undefined {
  const template = templateOf(format)
  const [rand = '', uid = ''] = reading.extra
  const digest = reading.digest.toLowerCase()
  const { row } = format
  const names = argsOf(format.template)
  const values = signedParamReader(names)(reading.query) ?? []
  const args = Object.fromEntries(names.map((name, index) => [`arg:${name}`, values[index] ?? '']))
  const [encodings = [], slash = [], ...additions] = locationMistakes({ ...reading, origin })
  const base = { ...plainLocation(reading.path), slash: !format.ignoreUriSlash, time: reading.time, template, args }
  const groups: Mistake<Attempt>[][] = [
    encodings,
    row.ownTemplate ? [slashMistake(format)] : slash,
    ...additions,
    argMistakes(args),
    hashedTimeMistakes(reading, format.utcOffset),
    orderMistakes(template).map(({ parts, message }) => mistake('template-order', message, { template: parts })),
  ]
  for (const key of keys) {
    for (const mistakes of combinations([...groups, keyMistakes(key)], most)) {
      const attempt = apply<Attempt>({ ...base, key }, mistakes)
      const text = fillTemplate(attempt.template, {
        ...attempt.args,
        path: locationText(attempt),
        name: fileNameOf(attempt.path),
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
