// github.com/BunnyWay/BunnyCDN.TokenAuthentication
//
//   /path?token=TOKEN[&fields]&expires=TIME, or /bcdn_token=TOKEN[&fields]&expires=TIME/path
//   TOKEN is a digest of the path or token_path, TIME, the client's address if it is bound, and the sorted fields
import { addressToSign, canonicalAddress } from '../../core/address.js'
import { equalInConstantTime } from '../../core/compare.js'
import { ConfigError, named, phrase } from '../../core/errors.js'
import { pairsOf } from '../../core/query.js'
import { holdsInEveryReading } from '../../core/readings.js'
import type { Token } from '../../core/scheme.js'
import { percentDecode } from '../../core/target.js'
import { locationMistakes } from '../kit/common-mistakes.js'
import { algorithmOption, BIND_IP, carrierOption, IP, ignoreQueryOption, PREFIX } from '../kit/common-options.js'
import { deadlineOf, generateHexKey, KEY_MASK } from '../kit/fields.js'
import type { Checked } from '../kit/options.js'
import { definePreset, type PresetScheme } from '../kit/preset.js'
import { algorithmMistakes, bindingMistakes, LATE_QUERY } from '../kit/setting-mistakes.js'
import { MAX_SIGNED_PLACE } from '../kit/signed-params.js'
import { whyUncovered } from '../kit/wildcard.js'
import { ALGORITHMS, addressesOf, type Signed, shapeOf, tokenOf } from './digests.js'
import { addFields, type Fields, hashedFields, LIMITS, writtenFields } from './fields.js'
import { findToken, PARAMS, PATH_START, pathTokenLength } from './read.js'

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
