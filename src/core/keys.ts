// Checks and parses keys, and finds the texts that were probably not meant as one.

import { isRecord } from './check.js'
import { ConfigError, type FindingCode, phrase, reportedAs, type Warn } from './errors.js'
import type { Scheme } from './scheme.js'

const GUESSABLE = 'so anyone can guess it'

/** Each test finds text that nobody would pick as a key, but that a shell, an editor or a template leaves behind. */
const SLIPS: readonly (readonly [test: RegExp, cause: string, code?: FindingCode])[] = [
  [
    /^(?:\$\(.+\)|\$\{.+\}|\$(?:env:)?[A-Za-z_]\w*|%\w+%|\{\{.+\}\}|<[\w -]+>|`.+`|(?:process|import\.meta)\.env\W.+)$/,
    `is the name of a variable and not its value, ${GUESSABLE}; have the variable filled in`,
    'unfilled',
  ],
  [
    /^(?:undefined|null|nil|none|nan|true|false|\[object \w+\]|<no value>)$/i,
    `is what a missing value turns into as text, ${GUESSABLE}; check where it is read`,
  ],
  [
    /^(?:(?:your|my|the)[-_ ]?)?(?:(?:cdn|auth|private|secret)[-_ ]?)?(?:key|secret|password|change[-_ ]?me|todo|x+)(?:[-_ ]?here)?$/i,
    `is a placeholder, ${GUESSABLE}; \`edgeseal keygen\` makes a key`,
  ],
  [
    /^(?=.*_)(?:[A-Z][A-Z\d]*_)*(?:KEY|SECRET|TOKEN)S?\d?(?:_[A-Z\d]+)*$/,
    `looks like the name of a variable and not its value, ${GUESSABLE}; have the variable filled in`,
  ],
  [
    /^(?:\.{1,2}|~)?\/[\w./-]*\.(?:keys?|pem|txt|env)$|^\/(?:run|var\/run|etc)\/[\w./-]+$/,
    `looks like the name of a file, ${GUESSABLE}; give what the file holds`,
  ],
  [/[\r\n]$/, 'ends in a newline, which becomes part of the key; trim it where it is read'],
  [/^\s|\s$/, 'has white space at an end, which becomes part of the key; trim it where it is read'],
  [
    /[\p{Cc}\p{Cf}]/u,
    'has a line break or an invisible character inside, which becomes part of the key; type it again',
  ],
  [/^["'“”‘’「『＂].*["'“”‘’」』＂]$/s, 'is in quotation marks, which become part of the key; remove them'],
  // Base64 has = only at its end.
  [
    /^(?:export\s+)?[A-Za-z_][\w.]*\s*(?:=\s*[^=]|[:：]\s+\S)/,
    'looks like a NAME=value line, and all of it becomes the key; give the value alone',
  ],
  [
    /^[[［【].*[\]］】]$|[,，、；]|\S\s+\S/s,
    'looks like several keys in one text, which becomes one key; give them as a list',
  ],
  [/^.{1,5}$/s, `is shorter than six characters, ${GUESSABLE}; \`edgeseal keygen\` makes a key`],
]

/** Why `key` is probably not the key that was meant. The answer never quotes it. */
export function slipIn(key: string): { text: string; code: FindingCode } | undefined {
  if (key.includes('-----BEGIN ')) return undefined
  const [, text, code = 'suspect'] = SLIPS.find(([test]) => test.test(key)) ?? []
  return text === undefined ? undefined : { text, code }
}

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
