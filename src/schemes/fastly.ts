// docs.fastly.com/en/guides/enabling-url-token-validation
//
//   /path?token=TIME_HMAC      HMAC = HMAC-SHA1(base64-decoded key, the URL without the token, then TIME)
import { createHmac, createSecretKey, type KeyObject, randomInt } from 'node:crypto'
import { ConfigError } from '../core/errors.js'
import type { Token, Unsigned } from '../core/scheme.js'
import { ignoredQueryMistakes, locationMistakes, paramNameMistakes, UPPER_CASE } from './kit/common-mistakes.js'
import { ignoreQueryOption, signParamOption } from './kit/common-options.js'
import { deadlineOf } from './kit/fields.js'
import { type MistakeFinder, mistake, type TokenAttempt } from './kit/mistakes.js'
import type { Checked } from './kit/options.js'
import { definePreset, type PresetScheme } from './kit/preset.js'

const OPTIONS = {
  signParam: signParamOption('token'),
  // The recipes up to 2018 sign the path alone.
  ignoreQueryString: ignoreQueryOption(false),
} as const

/** The recipe also allows 11 digits, with which a link for /ep14 opens /ep1 for centuries. */
const TOKEN = /^(\d{10})_([\da-fA-F]{40})$/

interface FastlyToken extends Token {
  readonly time: string
  readonly text: string
}

const hmacOf = (text: string, key: KeyObject): string => createHmac('sha1', key).update(text).digest('hex')

function importKey(key: string): KeyObject {
  // Buffer.from would skip other characters, and sign with a short or empty key.
  if (!/^[A-Za-z\d+/]{2,}={0,2}$/.test(key)) throw new ConfigError('keys', 'fastly keys are in base64')
  return createSecretKey(Buffer.from(key, 'base64'))
}

function doubtKey(key: string): string | undefined {
  if (!Buffer.from(key, 'base64').includes(0)) return undefined
  return 'has a NUL byte once decoded, which a VCL string cannot hold; make a new key'
}

function create(options: Checked<typeof OPTIONS>): PresetScheme<FastlyToken, KeyObject, object> {
  const { signParam, ignoreQueryString } = options
  const textOf = ({ path, query }: Unsigned, time: string) => path + (ignoreQueryString ? '' : query) + time
  return {
    params: [signParam],
    originToken: 'strip',
    signing: { signsQuery: !ignoreQueryString },
    importKey,
    doubtKey,

    read(request) {
      const [value] = request.params
      if (value === undefined) return 'missing'
      const [, time, signature = ''] = TOKEN.exec(value) ?? []
      // The recipe checks the hash first, so the deadline waits for grant().
      return time === undefined ? 'malformed' : { signature, expiresAt: null, time, text: textOf(request, time) }
    },

    signature: ({ text }, key) => hmacOf(text, key),
    grant: ({ time }) => ({ expiresAt: Number(time) }),

    sign(url, key, signOptions) {
      const time = String(deadlineOf(signOptions))
      return { params: `${signParam}=${time}_${hmacOf(textOf(url, time), key)}` }
    },

    describe: ({ time, signature, text }) => ({ fields: { time, hmac: signature }, signedText: text }),
  }
}

const mistakes: MistakeFinder = (suspect) => [
  paramNameMistakes(suspect, /=\d{10}_[\da-f]{40}$/i),
  ignoredQueryMistakes(suspect, false),
  [suspect.options.keys].flat().map((key) =>
    mistake<TokenAttempt>('algorithm', 'The key was used as text; decode it from base64 first.', {
      key: Buffer.from(String(key)).toString('base64'),
    }),
  ),
  UPPER_CASE,
  ...locationMistakes(suspect.link),
]

export const fastly = definePreset({
  name: 'fastly',
  vendor: 'Fastly',
  shape: '/path?token=TIME_HMAC',
  options: OPTIONS,
  signOptions: {},
  create,
  generateKey: () => ({ key: Buffer.from(Array.from({ length: 32 }, () => randomInt(1, 256))).toString('base64') }),
  mistakes,
})
