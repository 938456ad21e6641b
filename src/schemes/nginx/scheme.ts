// The secure_link module's check, which the CDNs that run nginx share.
import { hash } from 'node:crypto'
import { addressToSign, canonicalAddress } from '../../core/address.js'
import { ConfigError } from '../../core/errors.js'
import type { SchemeSignOptions, Token, Unsigned } from '../../core/scheme.js'
import { deadlineOf, KEY_MASK, unlessNever } from '../kit/fields.js'
import type { PresetScheme } from '../kit/preset.js'
import type { TokenCarrier } from './carriers.js'
import type { Template } from './template.js'
import type { RequestParts, Variable } from './variables.js'

export interface SecureLinkToken extends Token {
  /** Empty if the link has none. */
  readonly time: string
  /** The hashed text, less the key. */
  readonly pieces: readonly string[]
}

const DIGEST = /^[\w-]{22}(==)?$/

export const digestOf = (pieces: readonly string[], key: string): string => hash('md5', pieces.join(key), 'base64url')

function fillToSign(template: Template, url: Unsigned, options: SchemeSignOptions, time: string): string[] {
  const { ip, method, requestHeaders } = options
  if (!requestHeaders && template.variables.some(({ from }) => from === 'requestHeaders')) {
    throw new ConfigError('requestHeaders', 'is needed, since the template signs a header or a cookie', 'missing')
  }
  const { origin, path, query } = url
  const request: RequestParts = {
    origin,
    path,
    query,
    method,
    headers: requestHeaders ?? {},
    ip: ip === undefined ? ip : addressToSign(ip),
  }
  const pieces = template.fill(request, time)
  if (pieces) return pieces
  const { from, problem } = template.variables.find(({ read }) => read(request) === undefined) as Variable
  throw new ConfigError(from, problem)
}

export function secureLinkScheme(carrier: TokenCarrier, template: Template) {
  const { signsTime } = template
  const signOptions = ['ip', 'method', 'requestHeaders'].filter((name) =>
    template.variables.some(({ from }) => from === name),
  )
  const signsAddress = signOptions.includes('ip')
  // With `$uri$secure_link_expires` and any width, a link for /ep14 would open /ep1 for centuries.
  const timeShape = template.isTimeApart ? /^\d{1,19}$/ : /^\d{10}$/

  return {
    ...carrier.declared,
    originToken: 'keep',
    signing: { signsQuery: false },
    signOptions,

    read(request) {
      const found = carrier.find(request)
      if (found === 'malformed') return found
      const [digest, time] = found
      if (digest === undefined) return 'missing'
      if (!DIGEST.test(digest) || (time === undefined ? signsTime : !timeShape.test(time))) return 'malformed'
      const pieces = template.fill(request, time ?? '')
      // nginx checks the hash first, so the deadline waits for grant().
      return pieces ? { signature: digest.slice(0, 22), expiresAt: null, time: time ?? '', pieces } : 'malformed'
    },

    signature: ({ pieces }, key) => digestOf(pieces, key),

    grant: ({ time }, request) => ({
      expiresAt: time === '' ? null : unlessNever(Number(time)),
      ip: signsAddress ? canonicalAddress(request.ip) : undefined,
    }),

    sign(url, key, options) {
      if (!signsTime && options.expiresIn !== undefined) {
        throw new ConfigError('expiresIn', 'the template leaves out the time, so its links cannot expire', 'conflict')
      }
      const time = signsTime ? String(deadlineOf(options)) : ''
      return carrier.write(digestOf(fillToSign(template, url, options, time), key), time)
    },

    describe: ({ time, pieces, signature }) => ({
      fields: { expires: time, digest: signature },
      signedText: pieces.join(KEY_MASK),
    }),
  } satisfies PresetScheme<SecureLinkToken, string, object>
}
