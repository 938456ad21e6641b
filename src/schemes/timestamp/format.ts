import { ConfigError, named, phrase, type Warn } from '../../core/errors.js'
import type { Lifetime } from '../../core/scheme.js'
import { DECADES, MAX_SECONDS } from '../../core/time.js'
import { checkParamsDiffer } from '../kit/common-options.js'
import type { Algorithm } from '../kit/fields.js'
import { checkOptions } from '../kit/options.js'
import type { Part } from '../kit/template.js'
import { DEFAULT_UTC_OFFSET, optionsOf } from './options.js'
import { type Field, readTemplate } from './text.js'
import { isCalendar, parseUtcOffset, type TimeFormat } from './time.js'
import type { TimestampRow } from './vendors.js'

/** A link passes from T + `from` to T + `to`. `null` leaves that end open. */
export interface Window {
  readonly from: number | null
  readonly to: number | null
}

export const lifetimeOf = ({ from, to }: Window, time: number): Lifetime => ({
  notBefore: from === null ? null : time + from,
  expiresAt: to === null ? null : time + to,
})

/** A row with the user's options applied. */
export interface Format {
  readonly row: TimestampRow
  readonly template: readonly Part<Field>[]
  readonly ignoreUriSlash: boolean
  readonly timeFormat: TimeFormat
  readonly utcOffset: number
  readonly algorithm: Algorithm
  readonly params: readonly string[]
  readonly enforcesOrder: boolean
  readonly window: Window
}

function readWindow(row: TimestampRow, validity: unknown, warn: Warn): Window {
  if (row.deadline) return { from: null, to: 0 }
  if (validity === '-') return { from: null, to: null }

  const spelled = typeof validity === 'string' && /^\s*-?\d+\s*(,\s*\+?\d+\s*)?$/.test(validity)
  const bounds: unknown[] = spelled ? validity.split(',').map(Number) : [validity].flat()
  const [from, to] = bounds.length === 1 && !Array.isArray(validity) ? [null, bounds[0]] : bounds
  const max = row.maxValidity ?? MAX_SECONDS
  const fits = (value: unknown, sign: number): value is number =>
    typeof value === 'number' && Number.isInteger(value) && value * sign >= 0 && value * sign <= max

  if (bounds.length <= 2 && fits(to, 1)) {
    if (to >= DECADES) warn('validity', "lets links pass for decades; give a number of seconds, or '-' for no limit")
    if (fits(from, -1)) return { from, to }
    if (bounds.length === 1) return { from: row.refusesFuture ? 0 : null, to }
  }
  throw new ConfigError(
    'validity',
    `must be whole seconds such as 1800 (at most ${max}), a window around 0 such as -60,60, or '-' for no limit`,
  )
}

export function compileFormat(row: TimestampRow, given: Record<string, unknown>, warn: Warn): Format {
  // An option that the row lacks is undefined here.
  const options = checkOptions(optionsOf(row), given)
  const { timeFormat, signParam, timeParam } = options
  const params = [signParam, timeParam].slice(0, row.params?.length ?? 0)
  const template = readTemplate(options.template ?? row.template, options.allowPartialTemplate, params, warn)
  if (given.utcOffset !== undefined && !isCalendar(timeFormat)) {
    throw new ConfigError(
      'utcOffset',
      phrase`${timeFormat} times have no zone; remove it, or set a calendar ${named('timeFormat')}`,
      'conflict',
    )
  }
  if (signParam) checkParamsDiffer(signParam, timeParam)
  return {
    row,
    template,
    ignoreUriSlash: options.ignoreUriSlash === true,
    timeFormat,
    utcOffset: parseUtcOffset(options.utcOffset ?? DEFAULT_UTC_OFFSET),
    algorithm: options.algorithm,
    params,
    enforcesOrder: row.order !== undefined && !options.anyParamOrder,
    window: readWindow(row, options.validity, warn),
  }
}
