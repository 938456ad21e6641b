import { ConfigError } from '../core/errors.js'
import { readText } from './text.js'

const PEM_BLOCK = /-----BEGIN [A-Z ]*KEY-----[^-]*-----END [A-Z ]*KEY-----/g

/** The keys in a file: PEM blocks if it has any, otherwise one to a line. */
export function readKeyFile(file: string): string[] {
  const lines = readText(file)
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => line !== '')
  const text = lines.join('\n')
  const keys = text.includes('-----BEGIN ') ? text.match(PEM_BLOCK) : lines
  if (!keys?.length) throw new ConfigError(file, 'holds no key; put one on each line, or use unencrypted PEM')
  // As a key, a comment would let anyone who can guess it sign links.
  if (keys.some((key) => key.startsWith('#'))) {
    throw new ConfigError(file, 'has a line that starts with #; remove comments, or give such a key in the config file')
  }
  return keys
}

export function readPemFile(file: string): string {
  const text = readText(file)
  if (!text.includes('-----BEGIN ')) throw new ConfigError(file, 'is not in PEM format')
  return text
}
