// developers.cloudflare.com/waf/custom-rules/use-cases/configure-token-authentication/
//
//   /path[?query&|?]verify=TIME-MAC      MAC = HMAC-SHA256(key, all before ?verify= or &verify=, then TIME)
import { createHmac, createSecretKey, type KeyObject } from 'node:crypto'
import { checkInteger } from '../core/check.js'
import type { Token } from '../core/scheme.js'
import { percentDecode } from '../core/target.js'
import { DECADES, DEFAULT_LIFETIME } from '../core/time.js'
import { LATE_QUERY, locationMistakes, paramNameMistakes } from './kit/common-mistakes.js'
import { signParamOption } from './kit/common-options.js'
import { generateHexKey } from './kit/fields.js'
import type { Checked } from './kit/options.js'
import { definePreset, type PresetScheme } from './kit/preset.js'

const OPTIONS = {
  signParam: signParamOption('verify'),
  validity: {
    type: 'window',
    default: DEFAULT_LIFETIME,
    label: 'Validity in seconds',
    help: 'how long a link passes',
    argument: 'seconds',
  },
} as const

/** The MAC is in padded base64, or in base64url under the rule's flag `s`. */
const TOKEN = /^(\d{10})-(?:([A-Za-z\d+/]{43}=)|([\w-]{43}))$/

interface CloudflareToken extends Token {
  readonly time: string
  readonly text: string
  readonly encoding: 'base64' | 'base64url'
}

const macOf = (text: string, key: KeyObject, encoding: CloudflareToken['encoding']): string =>
  createHmac('sha256', key).update(text).digest(encoding)

/** The rule has a lifetime and nothing else, so the windows of other vendors are refused. */
function readValidity(validity: unknown): number {
  const seconds = typeof validity === 'string' && /^\s*\d+\s*$/.test(validity) ? Number(validity) : validity
  return checkInteger('validity', seconds, 1, DECADES) ?? DEFAULT_LIFETIME
}

function create(options: Checked<typeof OPTIONS>): PresetScheme<CloudflareToken, KeyObject, object> {
  const { signParam } = options
  const validity = readValidity(options.validity)
  return {
    params: [signParam],
    originToken: 'keep',
    signing: { signsQuery: true, endsEarly: true },
    importKey: (key) => createSecretKey(Buffer.from(key)),

    read({ path, query, rawQuery, params: [value] }) {
      if (value === undefined) return 'missing'
      const [, time, padded, urlSafe] = TOKEN.exec(percentDecode(value) ?? '') ?? []
      // The rule reads the token off the end of the URL.
      const isLast = rawQuery.startsWith(`${signParam}=`, rawQuery.lastIndexOf('&') + 1 || 1)
      if (time === undefined || !isLast) return 'malformed'
      return {
        signature: padded ?? urlSafe ?? '',
        // A link passes while now < TIME + validity.
        expiresAt: Number(time) + validity - 1,
        time,
        text: path + query + time,
        encoding: padded ? 'base64' : 'base64url',
      }
    },

    signature: ({ text, encoding }, key) => macOf(text, key, encoding),

    sign({ path, query }, key, { now, expiresIn = validity }) {
      const time = now + expiresIn - validity
      return { params: `${signParam}=${time}-${encodeURIComponent(macOf(path + query + time, key, 'base64'))}` }
    },

    describe: ({ time, signature, text }) => ({ fields: { time, mac: signature }, signedText: text }),
    writtenTime: ({ time }) => ({ text: time, seconds: Number(time) }),
  }
}

export const cloudflare = definePreset({
  name: 'cloudflare',
  vendor: 'Cloudflare',
  shape: '/path?verify=TIME-HMAC',
  options: OPTIONS,
  signOptions: {},
  create,
  generateKey: generateHexKey(32),
  mistakes: (suspect) => [
    paramNameMistakes(suspect, /=\d{10}-[\w%+/=-]{43,}$/),
    LATE_QUERY,
    ...locationMistakes(suspect.link),
  ],
})
