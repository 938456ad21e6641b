import { randomBytes } from 'node:crypto'
import { ConfigError } from '../core/errors.js'
import type { SchemeOption } from '../core/options.js'
import type { Scheme, SchemeSignOptions, Unsigned } from '../core/scheme.js'
import { DEFAULT_LIFETIME } from '../core/time.js'
import type { Algorithm, Options, PresetName } from '../core/types.js'
import type { TimestampRow } from './timestamp/format.js'

/** What stands for the key wherever a hashed text is shown. */
export const KEY_MASK = '<key>'

/** In hex digits. */
export const DIGEST_LENGTHS: Readonly<Record<Algorithm, number>> = { md5: 32, sha1: 40, sha256: 64 }

/** A named scheme before options are applied to it. */
export interface Preset {
  readonly name: PresetName
  /** The link's shape, for people. */
  readonly shape: string
  /** The scheme options that it honours. Any other is an error. */
  readonly options: readonly SchemeOption[]
  /** What the vendor's console puts between keys. */
  readonly keySeparator?: string | undefined
  /** The vendor signs the children of HLS playlists unless told not to. */
  readonly signsPlaylists?: boolean | undefined
  /** The table row, for presets of the timestamp family. */
  readonly row?: TimestampRow
  create(options: Options): Scheme
  /** A new key in the vendor's format. */
  generateKey(): { key: string; publicKey?: string }
}

export const generateHexKey = (bytes: number) => () => ({ key: randomBytes(bytes).toString('hex') })

/** A rule for some text, with the words that state it in an error. */
export interface TextRule {
  readonly pattern: RegExp
  readonly words: string
}

const SAFE_NAME: TextRule = {
  pattern: /^[\w.-]{1,100}$/,
  words: '1 to 100 letters, digits, dots, hyphens and underscores',
}

export function checkParamName(option: string, value: unknown, fallback: string, rule = SAFE_NAME): string {
  if (value === undefined) return fallback
  if (typeof value === 'string' && rule.pattern.test(value)) return value
  throw new ConfigError(option, `must be ${rule.words}`)
}

/** The names of a signature and a time parameter. */
export function checkParamPair(options: Options, defaults: readonly string[], rule?: TextRule): string[] {
  const names = defaults.map((fallback, index) => {
    const option = index === 0 ? 'signParam' : 'timeParam'
    return checkParamName(option, options[option], fallback, rule)
  })
  if (names.length === 2 && names[0] === names[1]) throw new ConfigError('timeParam', 'must differ from signParam')
  return names
}

export const deadlineOf = ({ now, expiresIn = DEFAULT_LIFETIME }: SchemeSignOptions): number => now + expiresIn

/** Unix seconds in a field that has delimiters, so that no fixed width is needed. Milliseconds do not fit. */
export const EPOCH = '(?:0|[1-9]\\d{0,11})'
export const IS_EPOCH = new RegExp(`^${EPOCH}$`)

export function originToSign({ origin }: Unsigned): string {
  if (origin === undefined)
    throw new ConfigError('url', 'must be absolute, since the host is signed; or set publicOrigin')
  return origin
}
