// Pieces that most tokens are made of.
import { randomBytes, randomInt } from 'node:crypto'
import { ConfigError, named, phrase } from '../../core/errors.js'
import type { SchemeSignOptions, Unsigned } from '../../core/scheme.js'
import { DEFAULT_LIFETIME } from '../../core/time.js'

export type Algorithm = 'md5' | 'sha1' | 'sha256'

/** What stands for the key wherever a hashed text is shown. */
export const KEY_MASK = '<key>'

/** In hex digits. */
export const DIGEST_LENGTHS: Readonly<Record<Algorithm, number>> = { md5: 32, sha1: 40, sha256: 64 }

export const generateHexKey = (bytes: number) => () => ({ key: randomBytes(bytes).toString('hex') })

const ALPHANUMERIC = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789'

/** For vendors whose keys are so short that hex would leave too few bits. */
export const generateAlphanumericKey = (length: number) => () => ({
  key: Array.from({ length }, () => ALPHANUMERIC[randomInt(ALPHANUMERIC.length)]).join(''),
})

export const deadlineOf = ({ now, expiresIn = DEFAULT_LIFETIME }: SchemeSignOptions): number => now + expiresIn

/** Unix seconds in a field that has delimiters, so that no fixed width is needed. Milliseconds do not fit. */
export const EPOCH = '(?:0|[1-9]\\d{0,11})'
export const IS_EPOCH = new RegExp(`^${EPOCH}$`)

/** Thirty thousand years away. Signers write such times to mean "never", and a Date cannot hold all of them. */
export const NEVER = 1e12

/** A last second as a verdict gives it. */
export const unlessNever = (seconds: number): number | null => (seconds >= NEVER ? null : seconds)

export function originToSign({ origin }: Unsigned): string {
  if (origin === undefined)
    throw new ConfigError('url', phrase`must be absolute, since the host is signed; or set ${named('publicOrigin')}`)
  return origin
}
