// techdocs.akamai.com/property-mgr/docs/auth-token-2-0-ver

import { createHmac, createSecretKey, type KeyObject } from 'node:crypto'
import { addressToSign, canonicalAddress } from '../core/address.js'
import { checkTexts } from '../core/check.js'
import { encodeRaw, percentEncode } from '../core/encode.js'
import { ConfigError, named, phrase } from '../core/errors.js'
import type { SchemeRequest, SignedParts, Token, Unsigned } from '../core/scheme.js'
import { MAX_TARGET_LENGTH, percentDecode } from '../core/target.js'
import type { Carrier } from '../core/types.js'
import {
  algorithmMistakes,
  ignoredQueryMistakes,
  locationMistakes,
  paramNameMistakes,
  UPPER_CASE,
} from './kit/common-mistakes.js'
import {
  algorithmOption,
  carrierOption,
  IP,
  ignoreQueryOption,
  STARTS_AT,
  signParamOption,
} from './kit/common-options.js'
import { readCookies } from './kit/cookies.js'
import { DIGEST_LENGTHS, deadlineOf, generateHexKey, IS_EPOCH } from './kit/fields.js'
import { type MistakeFinder, mistake } from './kit/mistakes.js'
import type { Checked } from './kit/options.js'
import { definePreset, type PresetScheme, type SignInput } from './kit/preset.js'
import { coversPath, whyUncovered } from './kit/wildcard.js'

const OPTIONS = {
  signParam: signParamOption('__token__'),
  /** Where the token travels. Default `'query'`. */
  carrier: carrierOption(['query', 'cookie', 'header']),
  algorithm: algorithmOption(['sha256', 'sha1', 'md5']),
  /** Akamai: the property's salt. */
  salt: { type: 'text', secret: true, label: 'Salt', help: "the property's salt" },
  /** Akamai: values are percent-encoded before they are signed. Default `false`. */
  escapeEarly: { type: 'flag', label: 'Escape token inputs', help: 'values are escaped before signing' },
  /** The query is left out of the signature. Default `true` at Akamai, `false` at Bunny and Fastly. */
  ignoreQueryString: ignoreQueryOption(true),
} as const

const SIGN_OPTIONS = {
  ...STARTS_AT,
  ...IP,
  /** Akamai: path patterns that the token opens, in place of the one path. */
  acl: { type: 'texts', label: 'ACL', help: 'paths that the token opens', argument: 'pattern' },
  /** Akamai: the token's `id` field. */
  sessionId: { type: 'text', label: 'Session id', help: 'the id field' },
  /** Akamai: the token's `data` field. */
  data: { type: 'text', label: 'Data', help: 'the data field' },
} as const

/** In the order that a token has them. */
const FIELD_NAMES = ['ip', 'st', 'exp', 'acl', 'id', 'data', 'hmac'] as const

export type Fields = Partial<Record<(typeof FIELD_NAMES)[number], string>>

/** A value may hold `~`, as in `/~anna/*`, unless it starts a field. */
const FIELD_START = /~(?=[A-Za-z_]\w*=)/

/** `undefined` for an unknown, repeated, reordered or empty field. A field `url` would pass for the signed path. */
function parseFields(token: string): Fields | undefined {
  const fields: Fields = {}
  let next = 0
  for (const field of token.split(FIELD_START)) {
    const equals = field.indexOf('=')
    next = (FIELD_NAMES as readonly string[]).indexOf(field.slice(0, equals), next)
    const name = FIELD_NAMES[next++]
    if (name === undefined || equals === -1 || equals === field.length - 1) return undefined
    fields[name] = field.slice(equals + 1)
  }
  return IS_EPOCH.test(fields.exp ?? '') && IS_EPOCH.test(fields.st ?? '0') ? fields : undefined
}

/** Some signers escape each pattern, as in `%2f*`. Beside a raw slash, an escape is part of the encoded path. */
function unescaped(pattern: string): string {
  return pattern.includes('/') || !/%2f/i.test(pattern) ? pattern : encodeRaw(percentDecode(pattern) ?? pattern)
}

/** Split before decoding: were `%21` a separator, a pattern for `/a!*` would turn into `*`. */
const patternsOf = (acl: string): string[] => acl.split('!').map(unescaped)

function joinFields(fields: Fields): string {
  return FIELD_NAMES.flatMap((name) => (fields[name] === undefined ? [] : `${name}=${fields[name]}`)).join('~')
}

/** Lower-case escapes for all but letters, digits and `_.!()-`. The vendor's SDKs differ; this is the Node one's set. */
function escapeEarly(text: string): string {
  return text.replace(/[^\w.!()-]/gu, (character) => percentEncode(character).toLowerCase())
}

const mistakes: MistakeFinder = (suspect) => {
  const escapeEarly = !suspect.options.escapeEarly
  const escaping = phrase`The token was signed ${escapeEarly ? 'with' : 'without'} ${named('escapeEarly')}; set it alike on both sides.`
  return [
    paramNameMistakes(suspect, /hmac/),
    algorithmMistakes(OPTIONS.algorithm.choices),
    [mistake('path-encoding', escaping, { options: { escapeEarly } })],
    UPPER_CASE,
    ignoredQueryMistakes(suspect, true),
    ...locationMistakes(suspect.link),
  ]
}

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
