// docs.cloud.google.com/cdn/docs/using-signed-urls and using-signed-cookies
import { createHmac, createSecretKey, type KeyObject, randomBytes } from 'node:crypto'
import { encodeUrl } from '../core/encode.js'
import { ConfigError } from '../core/errors.js'
import { appendParams, splitQuery } from '../core/query.js'
import { holdsInEveryReading } from '../core/readings.js'
import type { SchemeRequest, Token } from '../core/scheme.js'
import { parseTarget } from '../core/target.js'
import { PREFIX, PUBLIC_ORIGIN } from './kit/common-options.js'
import { readCookies } from './kit/cookies.js'
import { deadlineOf, EPOCH, originToSign } from './kit/fields.js'
import { definePreset, type PresetScheme } from './kit/preset.js'
import { AMBIGUOUS_PATH } from './kit/wildcard.js'

const PARAMS = ['URLPrefix', 'Expires', 'KeyName', 'Signature']
const COOKIE = 'Cloud-CDN-Cookie'
const PULL_HEADER = 'x-client-request-url'

/** Signers differ on whether they pad, and `URLSearchParams` escapes the padding on the way. */
const PAD = '(?:=|%3[Dd])'
const fieldsJoinedBy = (joint: string) =>
  `(?:URLPrefix=([\\w-]+${PAD}{0,2})${joint})?Expires=(${EPOCH})${joint}KeyName=([\\w-]{1,63})${joint}Signature=([\\w-]{27})${PAD}?`
const IN_QUERY = new RegExp(`(?<=[?&])${fieldsJoinedBy('&')}(?=&|$)`)
const IN_COOKIE = new RegExp(`^${fieldsJoinedBy(':')}$`)

interface GoogleToken extends Token {
  readonly expiresAt: number
  readonly signedText: string
  /** In base64url; `undefined` in the URL form. */
  readonly prefix: string | undefined
  readonly origin: string
  /** The path and query that the token came with. */
  readonly url: string
}

const padded = (bytes: Buffer): string => bytes.toString('base64').replaceAll('+', '-').replaceAll('/', '_')
const unescapePadding = (text: string): string => text.replace(/%3d/gi, '=')
const decode = (base64: string): string => Buffer.from(base64, 'base64url').toString()
const signatureOf = (text: string, key: KeyObject): string =>
  `${createHmac('sha1', key).update(text).digest('base64url')}=`

function tokenOf(match: RegExpExecArray, before: string, origin: string, url: string): GoogleToken {
  const [fields, written, expires, keyId, digest] = match
  const signature = `${digest}=`
  const prefix = written && unescapePadding(written)
  const signed = fields.slice(0, fields.lastIndexOf('Signature=', fields.length - 28) - 1)
  const signedText = before + (prefix === written ? signed : unescapePadding(signed))
  // A link passes while now < Expires.
  return { signature, keyId, expiresAt: Number(expires) - 1, signedText, prefix, origin, url }
}

type UrlParts = Pick<SchemeRequest, 'origin' | 'path' | 'query' | 'rawQuery' | 'params'>

function readUrl({ origin, path, query, rawQuery, params }: UrlParts): GoogleToken | 'malformed' {
  const match = IN_QUERY.exec(rawQuery)
  if (!match || origin === undefined || match[1] !== params[0]) return 'malformed'
  if (match[1] !== undefined) return tokenOf(match, '', origin, path + query)
  // The URL form signs what stands before the signature, so nothing may follow it.
  if (match.index + match[0].length !== rawQuery.length) return 'malformed'
  return tokenOf(match, origin + path + rawQuery.slice(0, match.index), origin, path + query)
}

function readPullHeader(header: unknown, publicOrigin: string | undefined): GoogleToken | 'missing' | 'malformed' {
  const target = parseTarget(header)
  if (!target || target.origin === '') return 'malformed'
  const { values: params, rest: query, doubtful } = splitQuery(target.query, PARAMS)
  if (params[3] === undefined) return 'missing'
  if (doubtful) return 'malformed'
  return readUrl({ origin: publicOrigin ?? target.origin, path: target.path, query, rawQuery: target.query, params })
}

function readCookie(request: SchemeRequest): GoogleToken | 'missing' | 'malformed' {
  const cookies = readCookies(request.headers, [COOKIE])
  if (cookies === 'malformed') return cookies
  if (cookies[0] === undefined) return 'missing'
  const match = IN_COOKIE.exec(cookies[0])
  const { origin, path, query } = request
  return match?.[1] === undefined || origin === undefined ? 'malformed' : tokenOf(match, '', origin, path + query)
}

function unmetBy({ prefix, origin, url }: GoogleToken, { path, query }: SchemeRequest): string | undefined {
  // A direct client can set the header to any link that it holds.
  if (url !== path + query) return `${PULL_HEADER} names another URL than the one requested`
  if (prefix === undefined) return undefined
  const start = decode(prefix)
  if (!(origin + url).startsWith(start)) return 'the URL does not start with URLPrefix'
  return holdsInEveryReading(path, (reading) => (origin + reading + query).startsWith(start))
    ? undefined
    : AMBIGUOUS_PATH
}

function prefixToSign(prefix: string, origin: string): string {
  const encoded = encodeUrl(prefix)
  if (encoded.query || encoded.fragment) throw new ConfigError('prefix', 'must have no query or fragment')
  return padded(Buffer.from((encoded.origin || origin) + encoded.path))
}

const scheme = (hasPublicOrigin: boolean): PresetScheme<GoogleToken, KeyObject, typeof PREFIX> => ({
  params: PARAMS,
  cookies: [COOKIE],
  headers: [PULL_HEADER],
  namedKeys: true,
  originToken: { header: PULL_HEADER },
  signing: { signsQuery: true, endsEarly: true },

  importKey(key) {
    if (!/^[\w+/-]{22}(==)?$/.test(key)) throw new ConfigError('keys', 'google keys are 16 bytes in base64url')
    return createSecretKey(Buffer.from(key, 'base64url'))
  },

  read(request) {
    if (request.params[3] !== undefined) return readUrl(request)
    // Half a token would be stripped from a request that a cookie or header lets in, which would hide how it got in.
    if (request.query !== request.rawQuery) return 'missing'
    const header = request.headers[PULL_HEADER] ?? undefined
    const token =
      header === undefined ? 'missing' : readPullHeader(header, hasPublicOrigin ? request.origin : undefined)
    return token === 'missing' ? readCookie(request) : token
  },

  signature: (token, key) => signatureOf(token.signedText, key),

  grant: (token, request) => ({ expiresAt: token.expiresAt, unmet: unmetBy(token, request) }),

  sign(url, key, options) {
    const origin = originToSign(url)
    const { prefix } = options
    const inCookie = options.carrier === 'cookie'
    if (inCookie && !prefix)
      throw new ConfigError('prefix', 'is needed, since a cookie always signs a prefix', 'missing')

    const joint = inCookie ? ':' : '&'
    const start = prefix ? `URLPrefix=${prefixToSign(prefix, origin)}${joint}` : ''
    const fields = `${start}Expires=${deadlineOf(options)}${joint}KeyName=${options.keyId}`
    const linkWith = (params: string) => origin + url.path + appendParams(url.query, params)
    const token = `${fields}${joint}Signature=${signatureOf(prefix ? fields : linkWith(fields), key)}`
    if (inCookie) return { cookies: { [COOKIE]: token } }
    return options.carrier === 'header' ? { headers: { [PULL_HEADER]: linkWith(token) } } : { params: token }
  },

  anyQuery: (url) => ({ prefix: url.path }),

  describe: ({ prefix, expiresAt, keyId = '', signature, signedText }) => ({
    fields: {
      ...(prefix && { URLPrefix: decode(prefix) }),
      Expires: String(expiresAt + 1),
      KeyName: keyId,
      Signature: signature,
    },
    signedText,
  }),

  writtenTime: ({ expiresAt }) => ({ text: String(expiresAt + 1), seconds: expiresAt + 1 }),
})

export const google = definePreset({
  name: 'google',
  vendor: 'Google Cloud',
  aliases: ['gcp', 'gcloud', 'cloudcdn'],
  shape: '/path?Expires=TIME&KeyName=ID&Signature=HMAC',
  options: PUBLIC_ORIGIN,
  signOptions: PREFIX,
  create: (options) => scheme(options.publicOrigin !== undefined),
  generateKey: () => ({ key: padded(randomBytes(16)) }),
})
