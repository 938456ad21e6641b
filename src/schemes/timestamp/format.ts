import { checkChoice, checkFlag } from '../../core/check.js'
import { ConfigError } from '../../core/errors.js'
import type { SchemeOption } from '../../core/options.js'
import { DEFAULT_LIFETIME, isCalendar, MAX_SECONDS, parseUtcOffset } from '../../core/time.js'
import type { Algorithm, Options, PresetName, TimeFormat } from '../../core/types.js'
import { checkParamPair, type TextRule } from '../preset.js'
import { checkComplete, type Part, parseTemplate } from '../template.js'

/**
 * Where the time T and the digest H sit around the path P:
 * `token` is `P?name=T-rand-uid-H`, `time-first` is `/T/H/P`, `hash-first` is `/H/T/P`, `params` is `P?name=H&name=T`.
 */
export type Layout = 'token' | 'time-first' | 'hash-first' | 'params'
export type Field = 'path' | 'time' | 'key'

/** One vendor's preset, as data. In each list of choices, the first is the default. */
export interface TimestampRow {
  readonly name: PresetName
  readonly layout: Layout
  /** In CDNetworks' variable names. In the token layout, `$time` stands for `T-rand-uid`. */
  readonly template: string
  readonly times: readonly [TimeFormat, ...TimeFormat[]]
  readonly algorithms: readonly [Algorithm, ...Algorithm[]]
  /** The signature parameter, then the time parameter. */
  readonly params?: readonly string[]
  /** The order that the two parameters must come in, unless `anyParamOrder` is set. */
  readonly order?: 'hash-first' | 'time-first'
  readonly originToken: 'keep' | 'strip'
  /** The user may set the template. */
  readonly ownTemplate?: boolean
  /** T is the end of the link's life, not its start. */
  readonly deadline?: boolean
  readonly refusesFuture?: boolean
  readonly anyDigestCase?: boolean
  readonly signsPlaylists?: boolean
  readonly maxValidity?: number
  readonly keySeparator?: string
  readonly keyRule?: TextRule
  readonly paramRule?: TextRule
  /** The source of a pattern for `rand`, with its wording. Default: any text without a hyphen. */
  readonly randRule?: { readonly source: string; readonly words: string }
}

/** A link passes from T + `from` to T + `to`. `null` leaves that end open. */
export interface Window {
  readonly from: number | null
  readonly to: number | null
}

/** A row with the user's options applied. */
export interface Format {
  readonly row: TimestampRow
  readonly template: readonly Part<Field>[]
  readonly timeFormat: TimeFormat
  readonly utcOffset: number
  readonly algorithm: Algorithm
  readonly params: readonly string[]
  readonly enforcesOrder: boolean
  readonly window: Window
}

const VARIABLES: Readonly<Record<string, Field>> = { uri: 'path', ourkey: 'key', time: 'time' }

export function optionsOf(row: TimestampRow): SchemeOption[] {
  const options: SchemeOption[] = ['timeFormat', 'algorithm']
  if (!row.deadline) options.push('validity')
  if (row.params) options.push('signParam')
  if (row.layout === 'params') options.push('timeParam')
  if (row.times.some(isCalendar)) options.push('utcOffset')
  if (row.ownTemplate) options.push('template', 'allowPartialTemplate')
  if (row.order) options.push('anyParamOrder')
  return options
}

function readWindow(row: TimestampRow, validity: unknown = DEFAULT_LIFETIME): Window {
  if (row.deadline) return { from: null, to: 0 }
  if (validity === '-') return { from: null, to: null }

  const spelled = typeof validity === 'string' && /^\s*-?\d+\s*(,\s*\+?\d+\s*)?$/.test(validity)
  const bounds: unknown[] = spelled ? validity.split(',').map(Number) : [validity].flat()
  const [from, to] = bounds.length === 1 && !Array.isArray(validity) ? [null, bounds[0]] : bounds
  const max = row.maxValidity ?? MAX_SECONDS
  const fits = (value: unknown, sign: number): value is number =>
    typeof value === 'number' && Number.isInteger(value) && value * sign >= 0 && value * sign <= max

  if (bounds.length <= 2 && fits(to, 1)) {
    if (fits(from, -1)) return { from, to }
    if (bounds.length === 1) return { from: row.refusesFuture ? 0 : null, to }
  }
  throw new ConfigError('validity', `must be 0 to ${max} whole seconds, a window around 0 such as -60,60, or '-'`)
}

export function compileFormat(row: TimestampRow, options: Options): Format {
  const template = parseTemplate(options.template ?? row.template, VARIABLES)
  checkComplete(template, options)
  const timeFormat = checkChoice('timeFormat', options.timeFormat, row.times, row.times[0])
  if (options.utcOffset !== undefined && !isCalendar(timeFormat)) {
    throw new ConfigError('utcOffset', `${timeFormat} times have no zone; remove it, or set a calendar timeFormat`)
  }
  return {
    row,
    template,
    timeFormat,
    utcOffset: parseUtcOffset(options.utcOffset),
    algorithm: checkChoice('algorithm', options.algorithm, row.algorithms, row.algorithms[0]),
    params: checkParamPair(options, row.params ?? [], row.paramRule),
    enforcesOrder: row.order !== undefined && !checkFlag('anyParamOrder', options.anyParamOrder),
    window: readWindow(row, options.validity),
  }
}
