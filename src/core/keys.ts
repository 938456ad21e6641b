import { isRecord } from './check.js'
import { ConfigError, phrase, reportedAs, type Warn } from './errors.js'
import { slipIn } from './key-slips.js'
import type { Scheme } from './scheme.js'

export interface ImportedKey {
  readonly id: string | undefined
  /** The key as it was configured. */
  readonly text: string
  /** What the scheme's `importKey` made of it. */
  readonly value: unknown
}

export type KeyUse = 'verify' | 'sign'
export type KeyRing = readonly [ImportedKey, ...ImportedKey[]]

function readKey(option: string, key: unknown, scheme: Scheme): { id: string | undefined; text: string } {
  if (!scheme.namedKeys) {
    if (typeof key === 'string' && key !== '') return { id: undefined, text: key }
    const problem = isRecord(key) ? `${scheme.name} links do not name their key, so give it without an id` : undefined
    throw new ConfigError(option, problem ?? 'must be a non-empty string; is an environment variable unset?')
  }
  if (isRecord(key) && (('key' in key && !key.key) || ('id' in key && !key.id))) {
    throw new ConfigError(option, `has no ${key.key ? 'id' : 'key'}; is an environment variable unset?`)
  }
  if (!isRecord(key) || typeof key.key !== 'string' || key.key === '' || typeof key.id !== 'string') {
    throw new ConfigError(option, `${scheme.name} links name their key, so give { id, key } (or --key-id with --key)`)
  }
  if (!/^[\w-]{1,63}$/.test(key.id)) throw new ConfigError(`${option}.id`, 'must be 1 to 63 letters, digits, _ or -')
  return { id: key.id, text: key.key }
}

function parseKey(text: string, scheme: Scheme, use: KeyUse, warn: Warn): unknown {
  const slip = slipIn(text)
  try {
    const value = scheme.importKey ? scheme.importKey(text, use) : text
    const doubt = scheme.doubtKey?.(text)
    if (doubt) warn('keys', doubt)
    if (slip) warn('keys', slip.text, slip.code)
    return value
  } catch (error) {
    if (!slip || !(error instanceof ConfigError)) throw error
    throw new ConfigError('keys', phrase`${error.finding.text}; this one ${slip.text}`)
  }
}

/** Checks and parses every key. */
export function importKeys(keys: unknown, scheme: Scheme, use: KeyUse, warn: Warn): KeyRing {
  const separator = scheme.keySeparator
  const listed: unknown[] = keys === undefined ? [] : [keys].flat()
  const split = (key: unknown) => (separator && typeof key === 'string' && key ? key.split(separator) : [key])
  const [first, ...others] = listed.flatMap(split).map((key, index) => {
    const option = `keys[${index}]`
    const { id, text } = readKey(option, key, scheme)
    const value = reportedAs(option, warn, (warn) => parseKey(text, scheme, index === 0 ? use : 'verify', warn))
    return { id, text, value }
  })
  if (!first) throw new ConfigError('keys', 'give at least one key', 'missing')
  if (scheme.namedKeys && new Set([first, ...others].map((key) => key.id)).size <= others.length) {
    throw new ConfigError('keys', 'two keys have the same id')
  }
  return [first, ...others]
}
