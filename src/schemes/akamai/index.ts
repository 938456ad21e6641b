// techdocs.akamai.com/property-mgr/docs/auth-token-2-0-ver
import { createHmac, createSecretKey, type KeyObject } from 'node:crypto'
import { addressToSign, canonicalAddress } from '../../core/address.js'
import { checkTexts } from '../../core/check.js'
import { encodeRaw, percentEncode } from '../../core/encode.js'
import { ConfigError } from '../../core/errors.js'
import type { SchemeRequest, SignedParts, Token, Unsigned } from '../../core/scheme.js'
import { MAX_TARGET_LENGTH, percentDecode } from '../../core/target.js'
import type { Carrier } from '../../core/types.js'
import { readCookies } from '../kit/cookies.js'
import { DIGEST_LENGTHS, deadlineOf, generateHexKey } from '../kit/fields.js'
import type { Checked } from '../kit/options.js'
import { definePreset, type PresetScheme, type SignInput } from '../kit/preset.js'
import { coversPath, whyUncovered } from '../kit/wildcard.js'
import { mistakes } from './mistakes.js'
import { OPTIONS, SIGN_OPTIONS } from './options.js'
import { escapeEarly, FIELD_START, type Fields, joinFields, parseFields, patternsOf } from './token.js'

interface AkamaiToken extends Token {
  readonly fields: Fields
  /** What is signed, but for the salt. */
  readonly text: string
}

/** The token's text; `undefined` if there is none, and empty if it cannot be read. */
function findToken(request: SchemeRequest, carrier: Carrier, name: string): string | undefined {
  if (carrier === 'query') {
    const value = request.params[0]
    // A token that was encoded as a whole shows it in its first "=". Any other is signed with its escapes.
    return value !== undefined && /^\w+%3d/i.test(value) ? (percentDecode(value.replaceAll('+', ' ')) ?? '') : value
  }
  const found = carrier === 'header' ? [request.headers[name] ?? undefined] : readCookies(request.headers, [name])
  if (found === 'malformed') return ''
  const [value] = found
  return value === undefined || (typeof value === 'string' && value.length <= MAX_TARGET_LENGTH) ? value : ''
}

function place(token: string, carrier: Carrier, name: string): SignedParts {
  if (carrier === 'query') {
    return { params: `${name}=${/[^!-~]|["#&'<>]/.test(token) ? token.replace(/[^\w.~-]+/g, percentEncode) : token}` }
  }
  if ((carrier === 'cookie' ? /[^!-~]|[",;\\]/ : /[^ -~]/).test(token)) {
    throw new ConfigError(
      'escapeEarly',
      `a field has characters that a ${carrier} cannot carry; escape them, or set this`,
    )
  }
  return carrier === 'cookie' ? { cookies: { [name]: token } } : { headers: { [name]: token } }
}

function fieldsToSign(options: SignInput<typeof SIGN_OPTIONS>, encode: (text: string) => string): Fields {
  const patterns = checkTexts('acl', options.acl)
  if (Array.isArray(options.acl) && (patterns.length === 0 || patterns.some((pattern) => pattern.includes('!')))) {
    throw new ConfigError('acl', 'must list at least one pattern, and none with "!", which separates them')
  }
  const field = (option: string, value: string | undefined) => {
    if (value !== undefined && FIELD_START.test(value))
      throw new ConfigError(option, 'holds "~name=", which starts a field')
    return value
  }
  const text = (option: 'sessionId' | 'data') => {
    const value = options[option]
    return field(option, value && encode(value))
  }
  return {
    ip: options.ip === undefined ? undefined : encode(addressToSign(options.ip)),
    st: options.startsAt?.toString(),
    exp: String(deadlineOf(options)),
    // Patterns are matched against the encoded path.
    acl: field('acl', encodeRaw(patterns.join('!')) || undefined),
    id: text('sessionId'),
    data: text('data'),
  }
}

function unmetBy({ acl }: Fields, address: string | undefined, request: SchemeRequest): string | undefined {
  if (acl !== undefined && !patternsOf(acl).some((pattern) => coversPath(pattern, request.path))) {
    return whyUncovered(request.path, 'the path matches no pattern in acl')
  }
  if (address === undefined) return undefined
  const client = canonicalAddress(request.ip)
  if (client === undefined) return "the token is bound to ip, and the client's address is unknown"
  return client === canonicalAddress(address) ? undefined : "the client's address is not the token's ip"
}

function create(options: Checked<typeof OPTIONS>): PresetScheme<AkamaiToken, KeyObject, typeof SIGN_OPTIONS> {
  const { carrier, algorithm, salt } = options
  const name = carrier === 'header' ? options.signParam.toLowerCase() : options.signParam
  const encode = options.escapeEarly ? escapeEarly : (text: string) => text
  const hmacShape = new RegExp(`^[\\da-fA-F]{${DIGEST_LENGTHS[algorithm]}}$`)

  const textOf = (joined: string, { acl }: Fields, { path, query }: Omit<Unsigned, 'origin'>) =>
    acl === undefined ? `${joined}~url=${encode(options.ignoreQueryString ? path : path + query)}` : joined
  const hmacOf = (text: string, key: KeyObject) =>
    createHmac(algorithm, key)
      .update(salt === undefined ? text : `${text}~salt=${salt}`)
      .digest('hex')

  return {
    params: carrier === 'query' ? [name] : [],
    cookies: carrier === 'cookie' ? [name] : [],
    headers: carrier === 'header' ? [name] : [],
    originToken: 'keep',
    signing: { signsQuery: !options.ignoreQueryString },

    importKey(key) {
      // Buffer.from would stop at the first other character, and sign with a short or empty key.
      if (!/^([\da-f]{2})+$/i.test(key)) throw new ConfigError('keys', 'akamai keys are an even number of hex digits')
      return createSecretKey(Buffer.from(key, 'hex'))
    },

    read(request) {
      const token = findToken(request, carrier, name)
      if (token === undefined) return 'missing'
      const fields = parseFields(token)
      if (fields?.hmac === undefined || !hmacShape.test(fields.hmac)) return 'malformed'
      return {
        signature: fields.hmac,
        notBefore: fields.st === undefined ? null : Number(fields.st),
        expiresAt: Number(fields.exp),
        fields,
        text: textOf(token.slice(0, token.lastIndexOf('~')), fields, request),
      }
    },

    signature: (token, key) => hmacOf(token.text, key),

    grant({ notBefore, expiresAt, fields }, request) {
      const ip = fields.ip === undefined ? undefined : (percentDecode(fields.ip) ?? '')
      return { notBefore, expiresAt, ip, unmet: unmetBy(fields, ip, request) }
    },

    sign(url, key, signOptions) {
      const fields = fieldsToSign(signOptions, encode)
      const joined = joinFields(fields)
      return place(`${joined}~hmac=${hmacOf(textOf(joined, fields, url), key)}`, carrier, name)
    },

    describe: ({ fields, text }) => ({ fields, signedText: salt === undefined ? text : `${text}~salt=<salt>` }),
  }
}

export const akamai = definePreset({
  name: 'akamai',
  vendor: 'Akamai',
  aliases: ['edgeauth'],
  shape: '/path?__token__=exp=TIME~acl=PATTERN~hmac=HMAC',
  options: OPTIONS,
  signOptions: SIGN_OPTIONS,
  create,
  generateKey: generateHexKey(32),
  mistakes,
})
