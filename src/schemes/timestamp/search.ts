// For `explain`: finds what looks like a token of this family in a URL, and the fewest mistakes that give its digest.

import { hash } from 'node:crypto'
import { ignoreWarning, named, type Phrase, phrase } from '../../core/errors.js'
import { nameOf, pairsOf, splitQuery } from '../../core/query.js'
import { percentDecode, type Target } from '../../core/target.js'
import {
  keyMistakes,
  locationMistakes,
  orderMistakes,
  otherSchemeHint,
  UPPER_CASE_HINT,
} from '../kit/common-mistakes.js'
import { type Algorithm, DIGEST_LENGTHS } from '../kit/fields.js'
import {
  apply,
  combinations,
  type Diagnosis,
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
import { compileFormat, type Format, lifetimeOf } from './format.js'
import { argsOf, fileNameOf, type Field as TemplateField } from './text.js'
import { formatTime, isCalendar, parseTime, TIME_FORMATS, TIME_PATTERNS, type TimeFormat } from './time.js'
import { type Layout, TIMESTAMP_ROWS } from './vendors.js'

/** Something in a URL that looks like a token of the timestamp family, whatever the configuration expects. */
export interface FoundToken {
  readonly layout: Layout
  readonly path: string
  /** Without the token. */
  readonly query: string
  readonly time: string
  readonly timeFormat: TimeFormat
  /** `rand` and `uid`, in the token layout. */
  readonly extra: readonly string[]
  readonly digest: string
  readonly algorithm: Algorithm
  /** The signature parameter, then the time parameter. */
  readonly params: readonly string[]
  readonly timeComesFirst: boolean
}

const MAX_CANDIDATES = 3
const TIME_SHAPES = TIME_FORMATS.map((format) => [format, new RegExp(`^${TIME_PATTERNS[format]}$`)] as const)

const formatOf = (text: string) => TIME_SHAPES.find(([, shape]) => shape.test(text))?.[0]

function algorithmOf(text: string): Algorithm | undefined {
  if (!/^[\da-f]+$/i.test(text)) return undefined
  return (Object.keys(DIGEST_LENGTHS) as Algorithm[]).find((name) => DIGEST_LENGTHS[name] === text.length)
}

function tokensIn({ path, query }: Target): FoundToken[] {
  const tokens: FoundToken[] = []
  const add = (layout: Layout, time: string, digest: string, more: Partial<FoundToken>) => {
    const timeFormat = formatOf(time)
    const algorithm = algorithmOf(digest)
    if (!timeFormat || !algorithm) return
    const { rest } = splitQuery(query, more.params ?? [])
    tokens.push({
      layout,
      path,
      query: rest,
      time,
      timeFormat,
      extra: [],
      digest,
      algorithm,
      params: [],
      timeComesFirst: false,
      ...more,
    })
  }

  const [, first = '', second = '', rest = ''] = /^\/([^/]+)\/([^/]+)(\/.*)$/.exec(path) ?? []
  add('time-first', first, second, { path: rest })
  add('hash-first', second, first, { path: rest })

  // Signers append the token, so the last candidates are the likely ones.
  const params = pairsOf(query).map((pair, index) => ({
    name: nameOf(pair),
    value: pair.slice(nameOf(pair).length + 1),
    index,
  }))
  const last = (test: (value: string) => unknown) => params.filter(({ value }) => test(value)).slice(-MAX_CANDIDATES)
  for (const { name, value } of last((text) => text.split('-').length === 4)) {
    const [time = '', rand = '', uid = '', digest = ''] = value.split('-')
    add('token', time, digest, { extra: [rand, uid], params: [name] })
  }
  for (const digest of last(algorithmOf)) {
    for (const time of last(formatOf)) {
      add('params', time.value, digest.value, {
        params: [digest.name, time.name],
        timeComesFirst: time.index < digest.index,
      })
    }
  }
  return tokens
}

// The mistakes that do not show in a link, and are found by hashing again.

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

function hashedTimeMistakes({ time, timeFormat }: FoundToken, utcOffset: number): Mistake<Attempt>[] {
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

/** The fewest hidden mistakes, `most` at most, that reproduce the token's digest. */
function hiddenHints(
  format: Format,
  token: FoundToken,
  most: number,
  { keys, origin, budget }: Search,
): MarkedHint[] | undefined {
  const template = templateOf(format)
  const [rand = '', uid = ''] = token.extra
  const digest = token.digest.toLowerCase()
  const { row } = format
  const names = argsOf(format.template)
  const values = signedParamReader(names)(token.query) ?? []
  const args = Object.fromEntries(names.map((name, index) => [`arg:${name}`, values[index] ?? '']))
  const [encodings = [], slash = [], ...additions] = locationMistakes({ ...token, origin })
  const base = { ...plainLocation(token.path), slash: !format.ignoreUriSlash, time: token.time, template, args }
  const groups: Mistake<Attempt>[][] = [
    encodings,
    row.ownTemplate ? [slashMistake(format)] : slash,
    ...additions,
    argMistakes(args),
    hashedTimeMistakes(token, format.utcOffset),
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
      if (hash(token.algorithm, text) === digest) return toHints(mistakes)
    }
  }
  return undefined
}

interface Match {
  readonly hints: MarkedHint[]
  readonly token: FoundToken
  /** The link belongs to the configured scheme, not another one. */
  readonly own: boolean
}

/** The differences that show in the link itself. */
function visibleHints(format: Format, token: FoundToken, own: boolean): MarkedHint[] {
  const { row } = format
  const hints: MarkedHint[] = []
  const orSet = (possible: boolean, setting: Phrase) =>
    possible ? phrase`, or set ${setting} if that is what the CDN has` : ''
  if (token.params.join() !== format.params.join()) {
    const settings = token.params.map((name, index) =>
      index === 0 ? phrase`${named('signParam')} to ${name}` : phrase` and ${named('timeParam')} to ${name}`,
    )
    const message = phrase`The token is in ${token.params.join(' and ')}; put it in ${format.params.join(' and ')}${orSet(true, settings)}.`
    hints.push({ code: 'param-name', text: message })
  }
  const knownFormat = row.times.includes(token.timeFormat)
  if (token.timeFormat !== format.timeFormat && (own || !knownFormat)) {
    const name = (text: Format['timeFormat']) => (isCalendar(text) ? `as ${text}` : `in ${text}`)
    // Milliseconds are decimal too, so that word alone would not say what to change.
    const unit = token.timeFormat === 'milliseconds' && !isCalendar(format.timeFormat) ? ' seconds' : ''
    const fix = phrase`write it ${name(format.timeFormat)}${unit}${orSet(knownFormat, phrase`${named('timeFormat')} to ${token.timeFormat}`)}`
    hints.push({ code: 'time-format', text: phrase`The time is written ${name(token.timeFormat)}; ${fix}.` })
  }
  if (token.algorithm !== format.algorithm) {
    const fix = phrase`use ${format.algorithm}${orSet(row.algorithms.includes(token.algorithm), phrase`${named('algorithm')} to ${token.algorithm}`)}`
    hints.push({ code: 'algorithm', text: phrase`The digest is ${token.algorithm}; ${fix}.` })
  }
  if (/[A-F]/.test(token.digest) && !row.anyDigestCase) hints.push(UPPER_CASE_HINT)
  return hints
}

function fits({ row, enforcesOrder }: Format, token: FoundToken): boolean {
  return row.layout === token.layout && (!enforcesOrder || token.timeComesFirst === (row.order === 'time-first'))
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
  const tokens = tokensIn(target)
  let best: Match | undefined
  const consider = (format: Format, first: (token: FoundToken) => MarkedHint[]) => {
    for (const token of tokens.filter((each) => fits(format, each))) {
      const own = format === configured
      const known = [...first(token), ...visibleHints(format, token, own)]
      const room = (best?.hints.length ?? Number.POSITIVE_INFINITY) - known.length - 1
      const hidden = hiddenHints(format, token, Math.min(own ? 2 : 1, room), search)
      if (hidden) best = { hints: [...known, ...hidden], token, own }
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

  const { time, timeFormat } = match.token
  const { utcOffset, window } = format
  const written = parseTime(time, timeFormat, utcOffset)
  if (Number.isNaN(written)) return { hints: match.hints }
  return {
    hints: match.hints,
    lifetime: lifetimeOf(window, written),
    calendar: isCalendar(timeFormat) ? { written, utcOffset } : undefined,
  }
}
