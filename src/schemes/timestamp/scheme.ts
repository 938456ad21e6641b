import { hash, randomUUID } from 'node:crypto'
import { ConfigError } from '../../core/errors.js'
import type { Scheme, SchemeSignOptions, Token } from '../../core/scheme.js'
import { formatTime, parseTime } from '../../core/time.js'
import { deadlineOf, generateHexKey, KEY_MASK, type Preset } from '../preset.js'
import { compileFormat, type Format, optionsOf, type TimestampRow } from './format.js'
import { PLACEMENTS } from './layouts.js'
import { isMd5Of } from './md5.js'

interface TimestampToken extends Token {
  readonly path: string
  /** The time as written; `T-rand-uid` in the token layout. */
  readonly stamp: string
}

/** What survives in a query value unescaped, less the hyphen that separates the fields. */
const FREE_TEXT = /^[\w.~!$()*+,;=:@%/]*$/

function timeToWrite({ row, window }: Format, options: SchemeSignOptions): number {
  const { now, expiresIn } = options
  if (row.deadline) return deadlineOf(options)
  if (expiresIn === undefined) return now
  if (window.to === null) throw new ConfigError('expiresIn', "links never expire while validity is '-'")
  return now + expiresIn - window.to
}

function randAndUid({ randRule }: TimestampRow, options: SchemeSignOptions): string {
  const { rand = randomUUID().slice(-12), uid = '0' } = options
  for (const [option, value] of Object.entries({ rand, uid })) {
    if (typeof value !== 'string' || !FREE_TEXT.test(value)) {
      throw new ConfigError(option, 'must be text without hyphens that needs no escaping in a URL')
    }
  }
  if (randRule && !new RegExp(`^${randRule.source}$`).test(rand))
    throw new ConfigError('rand', `must be ${randRule.words}`)
  return `-${rand}-${uid}`
}

/** Not the general `fillTemplate`, whose look-up of fields by name would cost a quarter as much as the hash. */
function compileText(template: Format['template']): (path: string, time: string, key: string) => string {
  const fields = template.map((part) => ['path', 'time', 'key'].indexOf(part as string))
  const texts = template.map((part) => (typeof part === 'string' ? '' : part.text))
  return (path, time, key) => {
    let text = ''
    for (let i = 0; i < fields.length; i++) {
      const field = fields[i]
      text += field === 0 ? path : field === 1 ? time : field === 2 ? key : texts[i]
    }
    return text
  }
}

function createScheme(format: Format): Scheme<TimestampToken, string> {
  const { row, template, timeFormat, utcOffset, algorithm } = format
  const { from, to } = format.window
  const textOf = compileText(template)

  const placement = PLACEMENTS[row.layout](format, (stamp, digest, path): TimestampToken | 'malformed' => {
    const time = parseTime(stamp, timeFormat, utcOffset)
    if (Number.isNaN(time)) return 'malformed'
    return {
      signature: row.anyDigestCase ? digest.toLowerCase() : digest,
      notBefore: from === null ? null : time + from,
      expiresAt: to === null ? null : time + to,
      path,
      stamp,
    }
  })

  return {
    name: row.name,
    params: format.params,
    originToken: row.originToken,
    signOptions: row.layout === 'token' ? ['rand', 'uid'] : [],
    pathTokenLength: placement.pathTokenLength,
    read: placement.read,
    signature: (token, key) => hash(algorithm, textOf(token.path, token.stamp, key)),
    checkSignature:
      algorithm === 'md5' ? (token, key) => isMd5Of(textOf(token.path, token.stamp, key), token.signature) : undefined,

    importKey(key) {
      if (!row.keyRule || row.keyRule.pattern.test(key)) return key
      const stray = key === key.trim() ? '' : '; this one has white space at an end'
      throw new ConfigError('keys', `${row.name} keys are ${row.keyRule.words}${stray}`)
    },

    sign({ path }, key, options) {
      const time = formatTime(timeToWrite(format, options), timeFormat, utcOffset)
      const stamp = row.layout === 'token' ? time + randAndUid(row, options) : time
      return placement.write(stamp, hash(algorithm, textOf(path, stamp, key)))
    },

    describe({ path, stamp, signature }) {
      const [time = '', rand = '', uid = ''] = stamp.split('-')
      const fields = { time, ...(row.layout === 'token' && { rand, uid }), digest: signature }
      return { fields, signedText: textOf(path, stamp, KEY_MASK) }
    },
  }
}

function shapeOf({ layout, order, params: [sign, time] = [] }: TimestampRow): string {
  if (layout === 'token') return `/path?${sign}=TIME-RAND-UID-HASH`
  if (layout !== 'params') return layout === 'time-first' ? '/TIME/HASH/path' : '/HASH/TIME/path'
  return order === 'time-first' ? `/path?${time}=TIME&${sign}=HASH` : `/path?${sign}=HASH&${time}=TIME`
}

export function timestampPreset(row: TimestampRow): Preset {
  return {
    name: row.name,
    shape: shapeOf(row),
    options: optionsOf(row),
    keySeparator: row.keySeparator,
    signsPlaylists: row.signsPlaylists,
    row,
    create: (options) => createScheme(compileFormat(row, options)),
    generateKey: generateHexKey(16),
  }
}
