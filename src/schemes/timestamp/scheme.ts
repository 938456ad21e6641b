import { hash, randomBytes } from 'node:crypto'
import { ConfigError, named, phrase } from '../../core/errors.js'
import type { Lifetime, SchemeSignOptions, Token } from '../../core/scheme.js'
import { deadlineOf, KEY_MASK } from '../kit/fields.js'
import type { PresetScheme } from '../kit/preset.js'
import { MAX_SIGNED_PLACE, signedParamReader } from '../kit/signed-params.js'
import { type Format, lifetimeOf } from './format.js'
import { PLACEMENTS } from './layouts.js'
import { isMd5Of } from './md5.js'
import type { SignSpecs } from './options.js'
import { argsOf, compileText } from './text.js'
import { formatTime, parseTime, TIME_PATTERNS } from './time.js'

interface TimestampToken extends Token {
  readonly path: string
  /** The time as written; `T-rand-uid` in the token layout. */
  readonly stamp: string
  /** The values of the query parameters that the template signs. */
  readonly args: readonly string[]
}

function timeToWrite({ row, window }: Format, options: SchemeSignOptions): number {
  const { now, expiresIn } = options
  if (row.deadline) return deadlineOf(options)
  if (expiresIn === undefined) return now
  if (window.to === null)
    throw new ConfigError('expiresIn', phrase`links never expire while ${named('validity')} is '-'`, 'conflict')
  return now + expiresIn - window.to
}

const RAND_LENGTH = 12
let randomPool = ''
let poolUsed = 0

/** One call for random bytes costs more than a signature, so they are fetched in bulk (benchmark `batch`). */
function randomText(): string {
  if (poolUsed === randomPool.length) {
    randomPool = randomBytes(256 * RAND_LENGTH).toString('hex')
    poolUsed = 0
  }
  poolUsed += RAND_LENGTH
  return randomPool.slice(poolUsed - RAND_LENGTH, poolUsed)
}

const NO_ARGS: readonly string[] = []

export function createScheme(format: Format): PresetScheme<TimestampToken, string, SignSpecs> {
  const { row, template, timeFormat, utcOffset, algorithm } = format
  const { from, to } = format.window
  const textOf = compileText(template, format.ignoreUriSlash)
  const argNames = argsOf(template)
  const readArgs = argNames.length === 0 ? () => NO_ARGS : signedParamReader(argNames)

  const placement = PLACEMENTS[row.layout](format, (stamp, digest, { path, query }): TimestampToken | 'malformed' => {
    const time = parseTime(stamp, timeFormat, utcOffset)
    const args = readArgs(query)
    if (Number.isNaN(time) || !args) return 'malformed'
    return {
      signature: row.anyDigestCase ? digest.toLowerCase() : digest,
      notBefore: from === null ? null : time + from,
      expiresAt: to === null ? null : time + to,
      path,
      stamp,
      args,
    }
  })
  const hashed = (token: TimestampToken, key: string) => textOf(token.path, token.stamp, key, token.args)
  const timeShape = new RegExp(`^${TIME_PATTERNS[timeFormat]}$`)
  let written = { seconds: Number.NaN, text: '', lifetime: undefined as Lifetime | undefined }

  /**
   * Links come in runs that share their second, and a calendar time is slow to write, so the last one is kept
   * (benchmark `batch`). A time that does not fit the format gets no lifetime.
   */
  function writeTime(seconds: number) {
    if (seconds === written.seconds) return written
    const text = formatTime(seconds, timeFormat, utcOffset)
    const time = timeShape.test(text) ? parseTime(text, timeFormat, utcOffset) : Number.NaN
    written = { seconds, text, lifetime: Number.isNaN(time) ? undefined : lifetimeOf(format.window, time) }
    return written
  }

  return {
    params: format.params,
    originToken: row.originToken,
    signing: {
      signsQuery: false,
      roundsDown: timeFormat === 'YYYYMMDDHHMM',
      nonceOf: ({ stamp }) => stamp.split('-')[1],
    },
    keySeparator: row.keySeparator,
    signsPlaylists: row.signsPlaylists,
    pathTokenLength: placement.pathTokenLength,
    read: placement.read,
    signature: (token, key) => hash(algorithm, hashed(token, key)),
    checkSignature: algorithm === 'md5' ? (token, key) => isMd5Of(hashed(token, key), token.signature) : undefined,

    importKey(key) {
      if (!row.keyRule || row.keyRule.pattern.test(key)) return key
      throw new ConfigError('keys', `${row.name} keys are ${row.keyRule.words}`)
    },

    sign({ path, query }, key, options) {
      const args = readArgs(query)
      if (!args) {
        const tooLate = `has it after the first ${MAX_SIGNED_PLACE}`
        throw new ConfigError('url', `repeats a signed parameter, spells its name in a second way, or ${tooLate}`)
      }
      const { text, lifetime } = writeTime(timeToWrite(format, options))
      const stamp =
        row.layout === 'token' ? `${text}-${options.rand ?? options.nonce ?? randomText()}-${options.uid ?? '0'}` : text
      return placement.write(stamp, hash(algorithm, textOf(path, stamp, key, args)), lifetime)
    },

    describe(token) {
      const { stamp, signature } = token
      const [time = '', rand = '', uid = ''] = stamp.split('-')
      const fields = { time, ...(row.layout === 'token' && { rand, uid }), digest: signature }
      return { fields, signedText: hashed(token, KEY_MASK) }
    },

    writtenTime: ({ stamp }) => ({
      text: stamp.replace(/-.*/s, ''),
      seconds: parseTime(stamp, timeFormat, utcOffset),
      utcOffset,
    }),
  }
}
