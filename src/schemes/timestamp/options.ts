import { DEFAULT_LIFETIME } from '../../core/time.js'
import { algorithmOption, signParamOption, templateOptions, timeParamOption } from '../kit/common-options.js'
import type { TextRule } from '../kit/options.js'
import { isCalendar } from './time.js'
import type { TimestampRow } from './vendors.js'

/** The vendors are Chinese, and so are their calendar times, whatever the host's zone. */
export const DEFAULT_UTC_OFFSET = '+08:00'

function familyOptions(row: TimestampRow) {
  return {
    /** How the time is written. Default: the vendor's. */
    timeFormat: {
      type: 'choice',
      choices: row.times,
      default: row.times[0],
      label: 'Time format',
      help: 'how the time is written',
      argument: 'format',
    },
    /** The digest. Default: the vendor's. */
    algorithm: algorithmOption(row.algorithms),
    /** Issue-time schemes: seconds, a window such as `[-60, 60]`, or `'60'`, `'-60,60'`, `'-'`. Default 1800. */
    validity: {
      type: 'window',
      default: DEFAULT_LIFETIME,
      label: 'Validity in seconds',
      help: 'how long a link passes: seconds, a window such as -60,60, or - for no limit',
      argument: 'seconds',
    },
    /** Name of the parameter that holds the signature. Default: the vendor's. */
    signParam: signParamOption(row.params?.[0] ?? '', row.paramRule),
    /** Name of the parameter that holds the time. Default: the vendor's. */
    timeParam: timeParamOption(row.params?.[1] ?? '', row.paramRule),
    /** Zone of the two calendar formats. Default `'+08:00'`, whatever the host's zone. */
    utcOffset: {
      type: 'text',
      default: DEFAULT_UTC_OFFSET,
      label: 'Time zone',
      help: 'zone of calendar times',
      argument: 'offset',
    },
    ...templateOptions(row.template),
    /** CDNetworks: `$uri` is hashed without its leading slash. Default `false`. */
    ignoreUriSlash: { type: 'flag', label: 'Ignore the slash of $uri', help: 'hash $uri without its leading slash' },
    /** CDNetworks C and D: accept the two parameters in either order. Default `false`. */
    anyParamOrder: { type: 'flag', label: 'Parameters may be swapped', help: 'accept the parameters in either order' },
  } as const
}

type FamilyOptions = ReturnType<typeof familyOptions>

/** The options that a row has. The type lists all the family's. */
export function optionsOf(row: TimestampRow): FamilyOptions {
  const has: Record<keyof FamilyOptions, unknown> = {
    timeFormat: true,
    algorithm: true,
    validity: !row.deadline,
    signParam: row.params,
    timeParam: row.layout === 'params',
    utcOffset: row.times.some(isCalendar),
    template: row.ownTemplate,
    allowPartialTemplate: row.ownTemplate,
    ignoreUriSlash: row.ownTemplate,
    anyParamOrder: row.order,
  }
  const entries = Object.entries(familyOptions(row)).filter(([name]) => has[name as keyof FamilyOptions])
  return Object.fromEntries(entries) as FamilyOptions
}

/** What survives in a query value unescaped, less the hyphen that separates the fields. */
const FREE_TEXT: TextRule = {
  pattern: /^[\w.~!$()*+,;=:@%/]*$/,
  words: 'text without hyphens that needs no escaping in a URL',
}

function tokenSignOptions({ randRule }: TimestampRow) {
  const rule = randRule ? { pattern: new RegExp(`^${randRule.source}$`), words: randRule.words } : FREE_TEXT
  return {
    /** Type A layouts. Default: fresh random characters. */
    rand: { type: 'text', rule, label: 'rand', help: 'the rand field, which is otherwise random' },
    /** Type A layouts. Default `'0'`. */
    uid: { type: 'text', rule: FREE_TEXT, default: '0', label: 'uid', help: 'the uid field' },
  } as const
}

export type SignSpecs = ReturnType<typeof tokenSignOptions>

export const signOptionsOf = (row: TimestampRow) => (row.layout === 'token' ? tokenSignOptions(row) : {}) as SignSpecs
