// github.com/apache/trafficserver, the url_sig plugin
//
//   /path?[query&][C=ADDRESS&]E=TIME&A=1&K=0&P=1&S=HMAC
//   HMAC is over the parts of host and path that P picks, joined by slashes, then the query through S=
import { createHmac, createSecretKey, type KeyObject } from 'node:crypto'
import { addressToSign, canonicalAddress } from '../core/address.js'
import { isRecord } from '../core/check.js'
import { ConfigError } from '../core/errors.js'
import { appendParams } from '../core/query.js'
import { holdsInEveryReading } from '../core/readings.js'
import type { SchemeRequest, Token } from '../core/scheme.js'
import { algorithmMistakes, locationMistakes, UPPER_CASE, urlMistakes } from './kit/common-mistakes.js'
import { algorithmOption, IP, PUBLIC_ORIGIN } from './kit/common-options.js'
import { deadlineOf, EPOCH, generateHexKey, originToSign } from './kit/fields.js'
import type { Checked } from './kit/options.js'
import { definePreset, type PresetScheme } from './kit/preset.js'
import { AMBIGUOUS_PATH } from './kit/wildcard.js'

const OPTIONS = {
  // Without it, the signer uses SHA-1 and the verifier takes both.
  algorithm: { ...algorithmOption(['sha1', 'md5']), default: undefined },
  ...PUBLIC_ORIGIN,
} as const

const SIGN_OPTIONS = {
  ...IP,
  /** Traffic Server: a digit for the host and each path segment, 1 if it is signed. The last repeats. Default `'1'`. */
  parts: {
    type: 'text',
    rule: { pattern: /^[01]*1[01]*$/, words: "a string of 0s and at least one 1, such as '0110'" },
    label: 'Signed parts',
    help: 'which of the host and the path segments are signed, such as 0110',
    argument: 'mask',
  },
} as const

const KEY_ID = '(?:\\d|1[0-5])'
const TOKEN = new RegExp(
  `(?:^\\?|&)(?:C=([^&]+)&)?E=(${EPOCH})&A=([12])&K=(${KEY_ID})&P=([01]+)&S=([\\da-fA-F]{32,40})$`,
)

interface UrlSigToken extends Token {
  readonly client: string | undefined
  readonly algorithm: 'sha1' | 'md5'
  readonly mask: string
  readonly text: string
}

/** The segments that `mask` picks, each behind a slash. Its first digit is the host's. Empty segments do not count. */
function pickSegments(path: string, mask: string): string {
  let picked = ''
  let place = 0
  for (const segment of path.split('/')) {
    if (segment !== '' && mask[Math.min(++place, mask.length - 1)] === '1') picked += `/${segment}`
  }
  return picked
}

function locationOf(origin: string, path: string, mask: string): string {
  const segments = pickSegments(path, mask)
  return mask[0] === '1' ? origin.slice(origin.indexOf('//') + 2) + segments : segments.slice(1)
}

function unmetBy({ client, mask }: UrlSigToken, request: SchemeRequest): string | undefined {
  const { path } = request
  const signed = pickSegments(path, mask)
  const isSignedWhole = path === signed || path === `${signed}/`
  if (!isSignedWhole && !holdsInEveryReading(path, (reading) => pickSegments(reading, mask) === signed)) {
    return AMBIGUOUS_PATH
  }
  if (client === undefined) return undefined
  const address = canonicalAddress(request.ip)
  if (address === undefined) return "it is bound to C, and the client's address is unknown"
  return address === canonicalAddress(client) ? undefined : "the client's address is not the token's C"
}

function checkKeyId(id: unknown): void {
  if (typeof id === 'string' ? new RegExp(`^${KEY_ID}$`).test(id) : typeof id !== 'number') return
  throw new ConfigError('keys', "trafficserver key ids are the strings '0' to '15': for key3, give the id '3'")
}

const hmacOf = (algorithm: string, text: string, key: KeyObject): string =>
  createHmac(algorithm, key).update(text).digest('hex')

const scheme = (options: Checked<typeof OPTIONS>): PresetScheme<UrlSigToken, KeyObject, typeof SIGN_OPTIONS> => ({
  params: ['C', 'E', 'A', 'K', 'P', 'S'],
  namedKeys: true,
  originToken: 'strip',
  signing: { signsQuery: true },
  importKey: (key) => createSecretKey(Buffer.from(key)),

  read(request) {
    const { path, rawQuery, params } = request
    if (params[5] === undefined) return 'missing'
    const [, client, time, number, keyId, mask = '', signature] = TOKEN.exec(rawQuery) ?? []
    const algorithm = number === '1' ? 'sha1' : 'md5'
    // The server also finds a C that stands elsewhere in the query, and binds the link to it.
    if (signature === undefined || client !== params[0]) return 'malformed'
    const origin = mask[0] === '1' ? request.origin : ''
    const location = origin === undefined ? '' : locationOf(origin, path, mask)
    if (location === '' || algorithm !== (options.algorithm ?? algorithm)) return 'malformed'
    const text = location + rawQuery.slice(0, -signature.length)
    return { signature, keyId, expiresAt: Number(time), client, algorithm, mask, text }
  },

  signature: ({ algorithm, text }, key) => hmacOf(algorithm, text, key),
  grant: (token, request) => ({ expiresAt: token.expiresAt, ip: token.client, unmet: unmetBy(token, request) }),

  sign(url, key, signOptions) {
    const { ip, keyId, parts = '1' } = signOptions
    const { algorithm = 'sha1' } = options
    checkKeyId(keyId)
    const [clash] = /[CEAKPS]=/.exec(url.query) ?? []
    if (clash) throw new ConfigError('url', `has "${clash}" in its query, which Traffic Server takes for a token field`)
    const location = locationOf(parts[0] === '1' ? originToSign(url) : '', url.path, parts)
    if (location === '') throw new ConfigError('parts', 'picks no part of this URL')
    const client = ip === undefined ? '' : `C=${addressToSign(ip)}&`
    const fields = `${client}E=${deadlineOf(signOptions)}&A=${algorithm === 'sha1' ? 1 : 2}&K=${keyId}&P=${parts}&S=`
    return { params: fields + hmacOf(algorithm, location + appendParams(url.query, fields), key) }
  },

  describe: ({ client, expiresAt, algorithm, keyId = '', mask, signature, text }) => ({
    fields: { ...(client && { C: client }), E: String(expiresAt), A: algorithm, K: keyId, P: mask, S: signature },
    signedText: text,
  }),
})

export const trafficserver = definePreset({
  name: 'trafficserver',
  vendor: 'Traffic Server',
  aliases: ['ats', 'urlsig'],
  shape: '/path?E=TIME&A=1&K=ID&P=PARTS&S=HMAC',
  options: OPTIONS,
  signOptions: SIGN_OPTIONS,
  create(options, given) {
    for (const key of [given.keys].flat()) checkKeyId(isRecord(key) && key.id)
    return scheme(options)
  },
  generateKey: generateHexKey(16),
  mistakes: (suspect) => [
    ...urlMistakes(suspect),
    algorithmMistakes(OPTIONS.algorithm.choices),
    UPPER_CASE,
    ...locationMistakes(suspect.link),
  ],
})
