// github.com/BunnyWay/BunnyCDN.TokenAuthentication
//
//   /path?token=TOKEN[&fields]&expires=TIME, or /bcdn_token=TOKEN[&fields]&expires=TIME/path
//   TOKEN is a digest of the path or token_path, TIME, the client's address if it is bound, and the sorted fields

import { createHmac, hash } from 'node:crypto'
import { isIPv4 } from 'node:net'
import { addressToSign, canonicalAddress } from '../core/address.js'
import { equalInConstantTime } from '../core/compare.js'
import { ConfigError, named, phrase } from '../core/errors.js'
import { nameOf, pairsOf, splitQuery } from '../core/query.js'
import { holdsInEveryReading } from '../core/readings.js'
import type { SchemeRequest, Token } from '../core/scheme.js'
import { percentDecode } from '../core/target.js'
import { algorithmMistakes, bindingMistakes, LATE_QUERY, locationMistakes } from './kit/common-mistakes.js'
import { algorithmOption, BIND_IP, carrierOption, IP, ignoreQueryOption, PREFIX } from './kit/common-options.js'
import { deadlineOf, generateHexKey, KEY_MASK } from './kit/fields.js'
import type { Checked } from './kit/options.js'
import { definePreset, type PresetScheme } from './kit/preset.js'
import { MAX_SIGNED_PLACE } from './kit/signed-params.js'
import { whyUncovered } from './kit/wildcard.js'

// The parameters that a Bunny token signs: Bunny's own, and the application's.

/** Decoded values by decoded name. */
export type Fields = Map<string, string>

/** They limit where a link works, in ways that edgeseal cannot check. */
const LIMITS = ['token_countries', 'token_countries_blocked', 'token_referer']
const TOKEN_FIELDS = ['token_path', 'token_ignore_params', ...LIMITS]

const decode = (text: string): string | undefined => percentDecode(text.replaceAll('+', ' '))

/**
 * Fields are hashed decoded, straight after the time, so some could be read in a second way. A name's digits could
 * be the end of the time, and `limit=1%26token_countries%3DCA` would hash like two fields while it limits nothing.
 * NUL is part of a hash's padding, and so of a length extension.
 */
const hasOneReading = (name: string, value: string): boolean =>
  !/^\d|\d{10}|[&=\0]/.test(name) && !/^[^&]*&.*=|\0/s.test(value)

/** Adds `name=value` pairs. False if one is repeated, stands too far back, or could be read in a second way. */
function addFields(fields: Fields, pairs: readonly string[]): boolean {
  let place = 0
  for (const pair of pairs) {
    place++
    if (pair === '') continue
    if (place > MAX_SIGNED_PLACE) return false
    const written = nameOf(pair)
    const name = decode(written)
    const value = decode(pair.slice(written.length + 1))
    if (name === undefined || value === undefined || fields.has(name) || !hasOneReading(name, value)) return false
    fields.set(name, value)
  }
  return true
}

const inOrder = (fields: Fields): [string, string][] => [...fields].sort(([a], [b]) => (a < b ? -1 : 1))

const hashedFields = (fields: Fields): string =>
  inOrder(fields)
    .map(([name, value]) => `${name}=${value}`)
    .join('&')

/** Each with its `&` in front. */
const writtenFields = (fields: Fields): string =>
  inOrder(fields)
    .map(([name, value]) => `&${name}=${encodeURIComponent(value).replaceAll("'", '%27')}`)
    .join('')

/** What a token signs, apart from the client's address. */
export interface Signed {
  /** `token_path` if there is one, else the path. */
  readonly path: string
  readonly time: string
  readonly fields: string
}

const ALGORITHMS = ['hs256', 'sha256', 'md5'] as const
export type BunnyAlgorithm = (typeof ALGORITHMS)[number]

/** 4 bytes, or for IPv6 the 8 of the network and 8 zeros. */
function bytesOf(address: string): Buffer {
  if (isIPv4(address)) return Buffer.from(address.split('.').map(Number))
  const [head = [], tail = []] = address.split('::').map((half) => (half === '' ? [] : half.split(':')))
  const groups = [...head, ...new Array<string>(8 - head.length - tail.length).fill('0'), ...tail]
  const bytes = Buffer.alloc(16)
  for (let i = 0; i < 4; i++) bytes.writeUInt16BE(Number.parseInt(groups[i] ?? '0', 16), i * 2)
  return bytes
}

/** The whole value of `token`. `address` is empty if the link is not bound. */
function tokenOf(algorithm: BunnyAlgorithm, key: string, signed: Signed, address: string): string {
  const { path, time, fields } = signed
  if (algorithm !== 'hs256') return hash(algorithm, key + path + time + address + fields, 'base64url')
  const hmac = createHmac('sha256', key).update(path + time)
  if (address !== '') hmac.update(bytesOf(address))
  return `HS256-${address && '1-'}${hmac.update(fields).digest('base64url')}`
}

/** A digest may itself start with `1-`, so only the length tells a bound token. */
function shapeOf(algorithm: BunnyAlgorithm, isBound: boolean): RegExp {
  if (algorithm === 'hs256') return isBound ? /^HS256-1-[\w-]{43}$/ : /^HS256-[\w-]{43}$/
  return algorithm === 'sha256' ? /^[\w-]{43}$/ : /^[\w-]{22}$/
}

/** What a token may have been signed for, to admit this client: its address, or its /24 written as `a.b.c.0`. */
const addressesOf = (client: string): string[] => (isIPv4(client) ? [client, client.replace(/\d+$/, '0')] : [client])

// Finds the token in either of its two forms.

const PATH_START = '/bcdn_token='
/** `limit` is not among them: applications use that name too, so it stays in the URL and in the cache key. */
const PARAMS = ['token', 'expires', ...TOKEN_FIELDS]

export interface Written {
  readonly digest: string
  readonly time: string
  /** Those that are signed. */
  readonly fields: Fields
}

const pathTokenLength = (path: string): number =>
  path.startsWith(PATH_START) ? Math.max(path.indexOf('/', PATH_START.length), 0) : 0

/** The values of `PARAMS`, and the other pairs, that the start of the path holds. */
function splitPathToken({ pathToken, query, rawQuery }: SchemeRequest) {
  const { values, rest, doubtful } = splitQuery(`?token=${pathToken.slice(PATH_START.length)}`, PARAMS)
  // The application never sees this part of the URL, so a link's holder could hide a signed parameter in it.
  const hidesParameter = !/^(\?limit=\d+)?$/.test(rest)
  return doubtful || hidesParameter || query !== rawQuery ? undefined : { values, pairs: pairsOf(rest) }
}

function findToken(request: SchemeRequest, signsQuery: boolean): Written | 'missing' | 'malformed' {
  const found = request.pathToken === '' ? { values: request.params, pairs: [] } : splitPathToken(request)
  if (!found) return 'malformed'
  const [digest, time = '', ...values] = found.values
  if (digest === undefined) return 'missing'

  const fields: Fields = new Map()
  const own = TOKEN_FIELDS.flatMap((name, index) => (values[index] === undefined ? [] : `${name}=${values[index]}`))
  if (!/^\d{10}$/.test(time) || !addFields(fields, own)) return 'malformed'
  const others = signsQuery && fields.get('token_ignore_params') !== 'true'
  return others && !addFields(fields, [...found.pairs, ...pairsOf(request.query)])
    ? 'malformed'
    : { digest, time, fields }
}

const OPTIONS = {
  algorithm: algorithmOption(ALGORITHMS),
  ...BIND_IP,
  // These two say what the signer writes. Like a pull zone, the verifier goes by the link.
  carrier: { ...carrierOption(['query', 'path']), default: undefined },
  ignoreQueryString: ignoreQueryOption(false),
} as const

const SIGN_OPTIONS = { ...IP, ...PREFIX } as const

interface BunnyToken extends Token {
  readonly signed: Signed
  readonly fields: Fields
  /** Empty if the link is not bound. */
  readonly client: string
}

const startsWithSegments = (path: string, prefix: string): boolean =>
  path.startsWith(prefix) && (prefix.endsWith('/') || (path[prefix.length] ?? '/') === '/')

/** Signers are given `token_path` with or without its escapes, so it is compared with both forms of the path. */
function isUnder(prefix: string, path: string): boolean {
  const fits = (reading: string) =>
    startsWithSegments(reading, prefix) || startsWithSegments(percentDecode(reading) ?? '', prefix)
  return path === prefix || holdsInEveryReading(path, fits)
}

function unmetBy(fields: Fields, path: string): string | undefined {
  const limit = LIMITS.find((name) => fields.get(name))
  if (limit) return `it has ${limit}, which edgeseal cannot enforce`
  const prefix = fields.get('token_path')
  return prefix === undefined || isUnder(prefix, path) ? undefined : whyUncovered(path, 'the path is not in token_path')
}

const signedOf = (path: string, time: string, fields: Fields): Signed => ({
  path: fields.get('token_path') ?? path,
  time,
  fields: hashedFields(fields),
})

function withQuery(own: Fields, query: string): Fields {
  const fields = new Map(own)
  if (addFields(fields, pairsOf(query))) return fields
  throw new ConfigError('url', [
    'has a parameter that cannot be signed safely: one that is repeated, has a broken escape, ',
    `starts with a digit, holds "&name=" in its value, or is not among the first ${MAX_SIGNED_PLACE}; `,
    phrase`change it, or set ${named('ignoreQueryString')}`,
  ])
}

function create(options: Checked<typeof OPTIONS>): PresetScheme<BunnyToken, string, typeof SIGN_OPTIONS> {
  const { algorithm, bindIp, carrier } = options
  // The MD5 kind has no fields and no path form, and leaves the query unsigned.
  const isBasic = algorithm === 'md5'
  if (isBasic && carrier === 'path')
    throw new ConfigError('carrier', 'md5 tokens have no path form; remove it', 'conflict')
  const shape = shapeOf(algorithm, bindIp)

  return {
    params: PARAMS,
    originToken: 'keep',
    signing: { signsQuery: !isBasic && !options.ignoreQueryString },
    signOptions: [...(bindIp ? ['ip'] : []), ...(isBasic ? [] : ['prefix'])],
    pathTokenLength: isBasic ? undefined : pathTokenLength,

    read(request) {
      const found = findToken(request, !isBasic)
      if (typeof found === 'string') return found
      const { digest, time, fields } = found
      const client = bindIp ? canonicalAddress(request.ip) : ''
      if (client === undefined || !shape.test(digest) || (isBasic && fields.size > 0)) return 'malformed'
      if (fields.get('token_path')?.startsWith('/') === false) return 'malformed'
      const signed = signedOf(request.path, time, fields)
      return { signature: digest, expiresAt: Number(time), signed, fields, client }
    },

    signature: ({ signed, client }, key) => tokenOf(algorithm, key, signed, client),
    checkSignature: ({ signed, client, signature }, key) =>
      addressesOf(client).some((address) => equalInConstantTime(tokenOf(algorithm, key, signed, address), signature)),

    grant: ({ expiresAt, fields, client }, { path }) => ({
      expiresAt,
      ip: client || undefined,
      unmet: unmetBy(fields, path),
    }),

    sign({ path, query }, key, signOptions) {
      const { prefix } = signOptions
      if (prefix !== undefined && !/^\/\P{Surrogate}*$/u.test(prefix))
        throw new ConfigError('prefix', 'must be a path, such as /videos/1/')
      const own: Fields = new Map(prefix === undefined ? [] : [['token_path', prefix]])
      if (options.ignoreQueryString && !isBasic) own.set('token_ignore_params', 'true')
      const time = String(deadlineOf(signOptions))
      const signed = signedOf(path, time, options.ignoreQueryString || isBasic ? own : withQuery(own, query))
      const digest = tokenOf(algorithm, key, signed, bindIp ? addressToSign(signOptions.ip) : '')
      const token = `${digest}${writtenFields(own)}&expires=${time}`
      return carrier === 'path' ? { pathToken: PATH_START + token } : { params: `token=${token}` }
    },

    describe: ({ signed: { path, time, fields: hashed }, fields, client, signature }) => ({
      fields: { ...Object.fromEntries(fields), expires: time, token: signature },
      signedText:
        algorithm === 'hs256'
          ? path + time + (client && `<the bytes of ${client}>`) + hashed
          : KEY_MASK + path + time + client + hashed,
    }),
  }
}

export const bunny = definePreset({
  name: 'bunny',
  vendor: 'Bunny',
  shape: '/path?token=HS256-HMAC&expires=TIME',
  options: OPTIONS,
  signOptions: SIGN_OPTIONS,
  create,
  generateKey: generateHexKey(16),
  mistakes: (suspect) => [
    algorithmMistakes(ALGORITHMS),
    bindingMistakes(suspect),
    LATE_QUERY,
    ...locationMistakes(suspect.link),
  ],
})
