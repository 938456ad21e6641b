// github.com/upyun/docs, "Token 防盗链"
//
//   /path?_upt=HASHTIME, or a cookie      HASH = the middle 8 digits of MD5(key&TIME&path)
import { hash } from 'node:crypto'
import type { Token } from '../core/scheme.js'
import { locationMistakes, UPPER_CASE } from './kit/common-mistakes.js'
import { readCookies } from './kit/cookies.js'
import { deadlineOf, generateHexKey, KEY_MASK } from './kit/fields.js'
import { definePreset, type PresetScheme } from './kit/preset.js'

const NAME = '_upt'
const TOKEN = /^([\da-fA-F]{8})(\d{10})$/

interface UpyunToken extends Token {
  readonly time: string
  readonly path: string
}

const textOf = (key: string, time: string, path: string): string => `${key}&${time}&${path}`
const digestOf = (key: string, time: string, path: string): string => hash('md5', textOf(key, time, path)).slice(12, 20)

const scheme: PresetScheme<UpyunToken, string, object> = {
  params: [NAME],
  cookies: [NAME],
  originToken: 'keep',
  signing: { signsQuery: false },

  read(request) {
    const found = request.params[0] === undefined ? readCookies(request.headers, [NAME]) : request.params
    if (found === 'malformed') return found
    if (found[0] === undefined) return 'missing'
    const [, signature = '', time] = TOKEN.exec(found[0]) ?? []
    return time === undefined ? 'malformed' : { signature, expiresAt: Number(time), time, path: request.path }
  },

  signature: ({ time, path }, key) => digestOf(key, time, path),

  sign({ path }, key, options) {
    const time = String(deadlineOf(options))
    const token = digestOf(key, time, path) + time
    return options.carrier === 'cookie' ? { cookies: { [NAME]: token } } : { params: `${NAME}=${token}` }
  },

  describe: ({ time, path, signature }) => ({
    fields: { time, digest: signature },
    signedText: textOf(KEY_MASK, time, path),
  }),
}

export const upyun = definePreset({
  name: 'upyun',
  vendor: 'Upyun',
  aliases: ['upaiyun', '又拍'],
  shape: '/path?_upt=HASHTIME',
  options: {},
  signOptions: {},
  create: () => scheme,
  generateKey: generateHexKey(16),
  mistakes: ({ link }) => [UPPER_CASE, ...locationMistakes(link)],
})
