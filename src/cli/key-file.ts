import { ConfigError, type Warn } from '../core/errors.js'
import { checkFilledIn } from './secrets.js'
import { readText } from './text.js'

const PEM_BLOCK = /-----BEGIN [A-Z ]*KEY-----[^-]*-----END [A-Z ]*KEY-----/g

/** A heading, a rule or a comment without spaces. The core warns of lines with spaces inside. */
const NO_KEY = /^[\w.-]+[:：]$|^(?:\/\/|;)[a-z]+$|^[^\p{L}\p{N}]{6,}$/u

export interface FileKey {
  readonly text: string
  /** The file and line. */
  readonly place: string
}

/** The keys in a file: PEM blocks if it has any, otherwise one to a line. */
export function readKeyFile(file: string, warn: Warn): FileKey[] {
  const lines = readText(file)
    .split('\n')
    .map((line, index) => ({ text: line.trim(), place: `${file}: line ${index + 1}` }))
    .filter(({ text }) => text !== '')
  const whole = lines.map(({ text }) => text).join('\n')
  const isPem = whole.includes('-----BEGIN ')
  const keys = isPem ? (whole.match(PEM_BLOCK) ?? []).map((text) => ({ text, place: file })) : lines
  if (keys.length === 0) throw new ConfigError(file, 'holds no key; put one on each line, or use unencrypted PEM')
  for (const { text, place } of isPem ? [] : keys) {
    // As a key, a comment would let anyone who can guess it sign links.
    if (text.startsWith('#')) {
      throw new ConfigError(place, 'starts with #; remove comments, or give such a key in a config file')
    }
    if (text.startsWith('```')) throw new ConfigError(place, 'is a Markdown fence, which would be a key; remove it')
    checkFilledIn(place, text)
    if (NO_KEY.test(text)) warn(place, 'looks like a heading or a comment, but every line is a key; remove it')
  }
  return keys
}

export function readPemFile(file: string): string {
  const text = readText(file)
  if (!text.includes('-----BEGIN ')) throw new ConfigError(file, 'is not in PEM format')
  return text
}
