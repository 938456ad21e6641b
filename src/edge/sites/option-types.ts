// The types that rows of the table of options can have. Each checks a value, and gives it the form that the edge uses.
import { X509Certificate } from 'node:crypto'
import { readFileSync, statSync } from 'node:fs'
import { isIP } from 'node:net'
import { resolve } from 'node:path'
import type { Logger } from 'pino'
import { checkCommaList, checkFlag, checkInteger, checkText } from '../../core/check.js'
import { ConfigError, type Warn } from '../../core/errors.js'
import { slipIn } from '../../core/keys.js'
import { isBareHost } from '../../core/target.js'
import { parseRedisUrl } from '../../redis/url.js'
import { CONDITIONS } from '../http/headers.js'
import { KINDS } from '../origin/index.js'

/** Flags and config files give only text. This says what to make of it, and a nested option says so for each member. */
export type Form = 'text' | 'integer' | 'boolean' | 'path' | 'pem' | Members

export interface OptionType<Input = unknown, Value = unknown> {
  /** Missing where only a program can give the value. */
  readonly form?: Form
  /** What `--help` calls the flag's value. */
  readonly argument?: string
  /** Throws a ConfigError for a wrong value, and warns of one that an earlier release accepted. */
  read(name: string, value: unknown, warn: Warn): Value
  /** Never set. It carries the option's public type. */
  readonly input?: Input
}

/** An option, or a member of a nested one. */
export interface Member {
  readonly type: OptionType
  /** As a user would write it. */
  readonly default?: unknown
  /** It is guarded like a key: no message shows it, and a variable that was not filled in is refused. */
  readonly secret?: true
}

export type Members = { readonly [name: string]: Member }

/** Bytes, or text such as `'256MiB'`. */
export type Size = number | string

type List = string | readonly string[]

export const flag: OptionType<boolean, boolean> = { form: 'boolean', read: (name, value) => checkFlag(name, value) }

export const integer = (argument: string, min: number, max: number): OptionType<number, number> => ({
  form: 'integer',
  argument,
  read: (name, value) => checkInteger(name, value, min, max) as number,
})

export const seconds = (min = 0, max = 2 ** 31) => integer('seconds', min, max)
export const port = integer('port', 0, 65_535)

export const choice = <const T extends string | number>(...choices: T[]): OptionType<T, T> => ({
  form: typeof choices[0] === 'number' ? 'integer' : 'text',
  argument: choices.join('|'),
  read(name, value) {
    if (choices.includes(value as T)) return value as T
    const isNumeric = typeof choices[0] === 'number'
    throw new ConfigError(
      name,
      `must be ${isNumeric ? `the number ${choices.join(' or ')}` : `one of ${choices.join(', ')}`}`,
    )
  },
})

/** An option that is one string, which `read` goes on to check. */
const text = <Value>(
  argument: string,
  read: (name: string, text: string, warn: Warn) => Value,
): OptionType<string, Value> => ({
  form: 'text',
  argument,
  read: (name, value, warn) => read(name, checkText(name, value) as string, warn),
})

const matching = (argument: string, fits: (text: string) => boolean, problem: string) =>
  text(argument, (name, value) => {
    if (fits(value)) return value
    throw new ConfigError(name, problem)
  })

export const KIB = 1024
export const MIB = 1024 * KIB
export const MIN_CACHE_SIZE = 64 * KIB

const UNITS: Readonly<Record<string, number>> = { '': 1, k: KIB, m: MIB, g: KIB * MIB }

/** NaN for anything but a size. Not every object can be made into a string. */
function bytesIn(value: unknown): number {
  try {
    const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?(?:([kmg])(?:i?b)?|b)?$/.exec(String(value).toLowerCase()) ?? []
    return Math.floor(Number(amount) * (UNITS[unit] ?? 1))
  } catch {
    return Number.NaN
  }
}

export const size = (min: number, max: number): OptionType<Size, number> => ({
  form: 'text',
  argument: 'size',
  read(name, value) {
    const bytes = bytesIn(value)
    if (bytes >= min && bytes <= max) return bytes
    throw new ConfigError(name, `must be a size such as 512KiB or 2GiB, from ${min} to ${max} bytes`)
  },
})

function readPem(name: string, textOrFile: string): string {
  if (textOrFile.includes('-----BEGIN ')) return textOrFile
  let content: string
  try {
    content = readFileSync(textOrFile, 'utf8')
  } catch (error) {
    throw new ConfigError(name, `the file cannot be read (${(error as NodeJS.ErrnoException).code})`, 'unreadable')
  }
  if (!content.includes('-----BEGIN ')) throw new ConfigError(name, 'the file is not in PEM format')
  return content
}

export const pem: OptionType<string, string> = { ...text('file', readPem), form: 'pem' }

export const certificates: OptionType<string, string> = {
  ...pem,
  read(name, value, warn) {
    const content = pem.read(name, value, warn)
    try {
      new X509Certificate(content)
    } catch {
      // TLS skips what it cannot read without a word.
      warn(name, 'holds no certificate that can be read, so no origin is trusted; give the CA’s certificate as PEM')
    }
    return content
  },
}

function readFolder(name: string, path: string): string {
  let cause = ''
  try {
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return resolve(path)
  } catch (error) {
    cause = ` (${(error as NodeJS.ErrnoException).code})`
  }
  throw new ConfigError(name, `${path} is not a folder${cause}`, 'unreadable')
}

/** Its value is an absolute path, which may be a symbolic link. */
export const folder: OptionType<string, string> = { ...text('folder', readFolder), form: 'path' }

export const indexFile: OptionType<boolean | string, string | undefined> = {
  form: 'boolean',
  argument: 'file',
  read(name, value) {
    if (typeof value === 'boolean') return value ? 'index.html' : undefined
    if (typeof value === 'string' && /^[^./\\\0][^/\\\0]*$/.test(value) && !/^(true|false)$/.test(value)) return value
    throw new ConfigError(name, 'must be true, false, or a file name without a folder, such as index.html')
  },
}

export const originUrl = text('url', (name, value) => {
  const url = URL.canParse(value) ? new URL(value) : undefined
  const protocols = KINDS.flatMap((kind) => kind.protocols ?? [])
  const isBare = url?.host && url.href === `${url.protocol}//${url.host}${url.pathname}`
  if (isBare && protocols.includes(url.protocol.slice(0, -1))) return url
  throw new ConfigError(
    name,
    `must be an ${protocols.join(' or ')} URL without a user name or query, such as http://127.0.0.1:3000`,
  )
})

export const hostHeader = matching('host', isBareHost, 'must be a host name, with or without a port')

export const listenAddress = matching(
  'address',
  (host) => isIP(host) !== 0 || !/[\s/:[\]*]/.test(host),
  'must be an address or a host name, without brackets or a port, such as 0.0.0.0 or ::1',
)

const keepOrStrip = choice('keep', 'strip')

export const tokenHandling: OptionType<'keep' | 'strip', 'keep' | 'strip' | undefined> = {
  ...keepOrStrip,
  read(name, value, warn) {
    if (value) return keepOrStrip.read(name, value, warn)
    warn(name, "is neither 'keep' nor 'strip', so pulls carry the token if the vendor’s do; write one of the two")
    return undefined
  },
}

const HEADER_NAME = /^[\w-]+$/

export const headerName = text('name', (name, value) => {
  if (HEADER_NAME.test(value)) return value.toLowerCase()
  throw new ConfigError(name, 'must be the name of a header')
})

/** Neither HTTP nor the cache can do without these, so a pull has the edge's own. */
const NEEDED_ON_PULLS = ['host', 'connection', ...CONDITIONS]

/** In lower case, and with `-` for `_`, since CGI-style origins read the two as the same character. */
export const strippedHeaders: OptionType<List, readonly string[]> = {
  form: 'text',
  argument: 'names',
  read(name, value, warn) {
    const written = checkCommaList(name, value)
    if (!written.every((header) => HEADER_NAME.test(header))) {
      throw new ConfigError(name, 'must be a list of header names, such as authorization,cookie')
    }
    const headers = written.map((header) => header.toLowerCase().replaceAll('_', '-'))
    const needed = headers.filter((header) => NEEDED_ON_PULLS.includes(header))
    if (needed.length > 0) warn(name, `cannot remove ${needed.join(', ')}, which the edge itself needs on a pull`)
    return headers
  },
}

/** Any page without credentials, or the origins that may read responses with them. */
export type AllowedOrigins = '*' | readonly string[]

export const allowedOrigins: OptionType<boolean | List, AllowedOrigins | undefined> = {
  form: 'boolean',
  argument: 'origins',
  read(name, value, warn) {
    if (value === false) return undefined
    const origins = value === true ? ['*'] : checkCommaList(name, value)
    if (origins.join() === '*') return '*'
    if (origins.length === 0 || origins.some((origin) => !URL.canParse(origin) || new URL(origin).origin !== origin)) {
      throw new ConfigError(name, "must be true, '*', or origins such as https://app.example.com without a final slash")
    }
    for (const origin of origins.filter((each) => !/^https?:\/\/(?!\.)[\w.:[\]-]+$/.test(each))) {
      warn(name, `${origin} matches no page; list each http or https origin in full, without wildcards`)
    }
    return origins
  },
}

export const redisUrl = text('url', (name, url, warn) => {
  try {
    parseRedisUrl(url)
  } catch (error) {
    throw new ConfigError(name, (error as Error).message)
  }
  if (/[?#]./.test(url)) {
    warn(name, 'what follows ? or # is ignored; give the login and database as in redis://user:password@host:6379/2')
  }
  return url
})

export const proxies: OptionType<List, string[]> = {
  form: 'text',
  argument: 'addresses',
  read(name, value, warn) {
    const listed = checkCommaList(name, value)
    // Express and Fastify take a number for a count of hops. The parser of addresses reads 1 as 0.0.0.1.
    if (listed.some((proxy) => /^\d{1,3}$/.test(proxy))) {
      warn(name, "takes no count of hops, so that number trusts no proxy; list addresses, ranges or 'loopback'")
    }
    return listed
  },
}

export const bearerToken = text('token', (name, token, warn) => {
  if (!/^[!-~]{16,}$/.test(token)) {
    throw new ConfigError(name, 'must be 16 or more visible characters; `edgeseal keygen` makes one')
  }
  const slip = slipIn(token)
  if (slip) warn(name, slip.text, slip.code)
  return token
})

/** The user's logger, `true` for the edge's own, or `false` for none. */
export const logger: OptionType<Logger, Partial<Logger> | boolean> = {
  read(name, value, warn) {
    const given = (value ?? true) as Partial<Logger> | boolean
    if (typeof given === 'boolean' || [given.info, given.warn, given.error].some((log) => typeof log === 'function')) {
      return given
    }
    warn(name, 'is not a logger, so the edge logs on standard output; give one with the methods info, warn and error')
    return true
  },
}
