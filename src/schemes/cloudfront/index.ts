// Amazon CloudFront Developer Guide, "Serve private content with signed URLs and signed cookies"

import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject, sign, verify } from 'node:crypto'
import { canonicalAddress, isInRange } from '../../core/address.js'
import { encodeRaw } from '../../core/encode.js'
import { ConfigError, named, phrase } from '../../core/errors.js'
import type { Grant, SchemeRequest, Token, Unsigned } from '../../core/scheme.js'
import { MAX_TARGET_LENGTH } from '../../core/target.js'
import { locationMistakes, urlMistakes } from '../kit/common-mistakes.js'
import { algorithmOption, IP, PUBLIC_ORIGIN, STARTS_AT } from '../kit/common-options.js'
import { readCookies } from '../kit/cookies.js'
import { deadlineOf, originToSign, unlessNever } from '../kit/fields.js'
import { type MistakeFinder, mistake } from '../kit/mistakes.js'
import type { Checked } from '../kit/options.js'
import { definePreset, type PresetScheme, type SignInput } from '../kit/preset.js'
import { whyUncovered } from '../kit/wildcard.js'
import { cannedPolicy, coversUrl, isTime, type Policy, parsePolicy, writePolicy } from './policy.js'

const OPTIONS = {
  // Without it, the signer uses SHA-1 and the verifier takes both.
  algorithm: { ...algorithmOption(['sha1', 'sha256']), default: undefined },
  ...PUBLIC_ORIGIN,
} as const

const SIGN_OPTIONS = {
  ...STARTS_AT,
  ...IP,
  /** CloudFront: a custom policy's `Resource`, which may hold wildcards. */
  resource: { type: 'text', label: 'Resource', help: "a custom policy's Resource", argument: 'pattern' },
} as const

const mistakes: MistakeFinder = (suspect) => {
  const algorithm = suspect.options.algorithm === 'sha256' ? 'sha1' : 'sha256'
  const message = phrase`The signature uses ${algorithm}; leave ${named('algorithm')} out to accept both.`
  return [
    ...urlMistakes(suspect),
    suspect.options.algorithm ? [mistake('algorithm', message, { options: { algorithm } })] : [],
    ...locationMistakes(suspect.link),
  ]
}

const PARAMS = ['Expires', 'Policy', 'Signature', 'Key-Pair-Id', 'Hash-Algorithm']
const COOKIES = PARAMS.map((name) => `CloudFront-${name}`)

interface CloudFrontToken extends Token {
  /** Rebuilt from the URL for a canned policy, decoded for a custom one. */
  readonly policy: Buffer
  readonly canned: boolean
  readonly signatureBytes: Buffer
  readonly digest: 'sha1' | 'sha256'
  readonly origin: string
}

const encode = (bytes: Buffer): string =>
  bytes.toString('base64').replaceAll('+', '-').replaceAll('=', '_').replaceAll('/', '~')

/** Node's decoder skips what it does not know, so only text that encodes back to itself is taken. */
function decode(written: string | undefined): Buffer | undefined {
  if (!written || written.length > MAX_TARGET_LENGTH) return undefined
  // URLSearchParams escapes the tilde, and CloudFront takes it so.
  const text = written.replace(/%7e/gi, '~')
  const bytes = Buffer.from(text.replaceAll('_', '=').replaceAll('~', '/'), 'base64')
  return encode(bytes) === text ? bytes : undefined
}

function importKey(pem: string, use: 'verify' | 'sign'): KeyObject {
  let key: KeyObject
  try {
    key = use === 'sign' ? createPrivateKey(pem) : createPublicKey(pem)
  } catch {
    throw new ConfigError(
      'keys',
      `to ${use}, cloudfront needs a ${use === 'sign' ? 'private' : 'public'} key in unencrypted PEM`,
    )
  }
  const { modulusLength = 0, namedCurve } = key.asymmetricKeyDetails ?? {}
  if ((key.asymmetricKeyType === 'rsa' && modulusLength >= 1024) || namedCurve === 'prime256v1') return key
  throw new ConfigError('keys', 'cloudfront keys are RSA of at least 1024 bits, or ECDSA on P-256')
}

function read(request: SchemeRequest, onlyDigest: string | undefined): CloudFrontToken | 'missing' | 'malformed' {
  const isGiven = (value: string | undefined) => value !== undefined
  const values = request.params.some(isGiven) ? request.params : readCookies(request.headers, COOKIES)
  if (values === 'malformed') return values
  if (!values.some(isGiven)) return 'missing'

  const [expires = '', custom, signature = '', keyId, algorithm = 'SHA1'] = values
  const digest = algorithm === 'SHA256' ? 'sha256' : 'sha1'
  if (algorithm !== digest.toUpperCase() || digest !== (onlyDigest ?? digest)) return 'malformed'
  const canned = custom === undefined
  // Some signers also write Expires beside a Policy, where it is not signed and counts for nothing.
  if (canned && !isTime(expires)) return 'malformed'

  const { origin, path, query } = request
  if (origin === undefined || !keyId) return 'malformed'
  const signatureBytes = decode(signature)
  const policy = canned ? Buffer.from(cannedPolicy(origin + path + query, expires)) : decode(custom)
  if (!signatureBytes || !policy) return 'malformed'
  // Both time bounds are strict. A custom policy's are unknown until its signature holds.
  return {
    signature,
    keyId,
    expiresAt: canned ? unlessNever(Number(expires) - 1) : null,
    policy,
    canned,
    signatureBytes,
    digest,
    origin,
  }
}

function unmetBy({ resource, range }: Policy, origin: string, request: SchemeRequest): string | undefined {
  if (!coversUrl(resource, { origin, path: request.path, query: request.query }))
    return whyUncovered(request.path, 'the URL does not match Resource')
  if (range === undefined || isInRange(request.ip, range)) return undefined
  return request.ip
    ? "the client's address is outside IpAddress"
    : "the policy has IpAddress, and the client's address is unknown"
}

function grant(token: CloudFrontToken, request: SchemeRequest): Grant | 'malformed' {
  if (token.canned) return { expiresAt: token.expiresAt }
  const policy = parsePolicy(token.policy.toString())
  if (!policy) return 'malformed'
  return {
    notBefore: policy.greaterThan === undefined ? null : policy.greaterThan + 1,
    expiresAt: unlessNever(policy.lessThan - 1),
    ip: policy.range,
    unmet: unmetBy(policy, token.origin, request),
  }
}

function rangeToSign(ip: string | undefined): string | undefined {
  if (ip === undefined) return undefined
  const range = ip.includes('/') ? ip : `${canonicalAddress(ip)}/32`
  if (isInRange(range.split('/')[0], range)) return range
  throw new ConfigError('ip', 'must be an IPv4 address or range, such as 192.0.2.0/24')
}

/** A canned policy unless an option needs a custom one. */
function policyToSign(
  url: Unsigned,
  options: SignInput<typeof SIGN_OPTIONS>,
): { text: Buffer; field: [string, string] } {
  const location = originToSign(url) + url.path
  const lessThan = deadlineOf(options)
  const range = rangeToSign(options.ip)
  const pattern = options.resource
  if (pattern === undefined && range === undefined && options.startsAt === undefined) {
    const text = Buffer.from(cannedPolicy(location + url.query, String(lessThan)))
    return { text, field: ['Expires', String(lessThan)] }
  }
  if (pattern === undefined && /[*?]/.test(location + url.query.slice(1))) {
    throw new ConfigError(
      'url',
      phrase`has a * or ? that a custom policy would take for a wildcard; escape it, or give ${named('resource')}`,
    )
  }
  const resource = pattern ? encodeRaw(pattern) : location + (url.query && `\\${url.query}`)
  const text = Buffer.from(writePolicy({ resource, lessThan, greaterThan: options.startsAt, range }))
  return { text, field: ['Policy', encode(text)] }
}

function create(options: Checked<typeof OPTIONS>): PresetScheme<CloudFrontToken, KeyObject, typeof SIGN_OPTIONS> {
  const digest = options.algorithm ?? 'sha1'
  const onlyDigest = options.algorithm
  return {
    params: PARAMS,
    cookies: COOKIES,
    namedKeys: true,
    originToken: 'strip',
    signing: { signsQuery: true, endsEarly: true, isRandom: (key) => key.asymmetricKeyType === 'ec' },
    importKey,
    read: (request) => read(request, onlyDigest),
    checkSignature: (token, key) => verify(token.digest, token.policy, key, token.signatureBytes),
    grant,

    sign(url, key, signOptions) {
      const { text, field } = policyToSign(url, signOptions)
      const fields: [string, string][] = [
        field,
        ['Signature', encode(sign(digest, text, key))],
        ['Key-Pair-Id', signOptions.keyId ?? ''],
      ]
      if (digest === 'sha256') fields.push(['Hash-Algorithm', 'SHA256'])
      if (signOptions.carrier !== 'cookie') return { params: fields.map((pair) => pair.join('=')).join('&') }
      return { cookies: Object.fromEntries(fields.map(([name, value]) => [`CloudFront-${name}`, value])) }
    },

    anyQuery: ({ origin, path, query }) =>
      /[*?]/.test(path + query.slice(1)) ? undefined : { resource: `${origin}${path}\\${query || '?'}*` },

    describe: ({ canned, policy, keyId = '', digest }) => ({
      fields: {
        form: canned ? 'canned' : 'custom',
        Policy: policy.toString(),
        'Key-Pair-Id': keyId,
        'Hash-Algorithm': digest.toUpperCase(),
      },
      signedText: policy.toString(),
    }),

    writtenTime: ({ policy }) => ({ text: /EpochTime":(\d+)/.exec(policy.toString())?.[1] ?? '' }),
  }
}

export const cloudfront = definePreset({
  name: 'cloudfront',
  vendor: 'Amazon CloudFront',
  aliases: ['aws', 'amazon'],
  shape: '/path?Expires=TIME&Signature=SIGNATURE&Key-Pair-Id=ID',
  options: OPTIONS,
  signOptions: SIGN_OPTIONS,
  mistakes,
  create,
  generateKey() {
    const { privateKey, publicKey } = generateKeyPairSync('rsa', {
      modulusLength: 2048,
      privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
      publicKeyEncoding: { type: 'spki', format: 'pem' },
    })
    return { key: privateKey, publicKey }
  },
})
