// tencentcloud.com/document/product/266/33986
//
//   /folder/file?t=TIME[&exper=][&rlimit=][&us=]…&sign=HASH      HASH = MD5(key, /folder/, then FIELDS' values)
import { hash, randomUUID } from 'node:crypto'
import { ConfigError } from '../core/errors.js'
import { nameOf, pairsOf } from '../core/query.js'
import type { Token } from '../core/scheme.js'
import { locationMistakes, UPPER_CASE } from './kit/common-mistakes.js'
import { deadlineOf, generateAlphanumericKey, KEY_MASK } from './kit/fields.js'
import { folderOf, staysInFolder } from './kit/folder.js'
import { type MistakeFinder, mistake, type TokenAttempt } from './kit/mistakes.js'
import { definePreset, type PresetScheme } from './kit/preset.js'
import { AMBIGUOUS_PATH } from './kit/wildcard.js'

/** In the order in which they are hashed. An absent one is empty. */
const FIELDS = ['t', 'exper', 'rlimit', 'us', 'whref', 'bkref', 'whreg', 'bkreg']
const PARAMS = [...FIELDS, 'sign']
/** The vendor refuses a link that has these in another order. */
const ORDERED = ['t', 'exper', 'rlimit', 'us', 'sign']

const SIGN_OPTIONS = {
  rand: {
    type: 'text',
    rule: { pattern: /^[\w.~-]*$/, words: 'letters, digits and any of _ . ~ -' },
    label: 'us',
    help: 'the us field, which is otherwise random',
  },
} as const

interface VodToken extends Token {
  readonly folder: string
  /** Those of `FIELDS`. */
  readonly values: readonly string[]
}

const textOf = (key: string, folder: string, values: readonly string[]): string => key + folder + values.join('')

function isInOrder(rawQuery: string): boolean {
  let last = -1
  for (const pair of pairsOf(rawQuery)) {
    const place = ORDERED.indexOf(nameOf(pair))
    if (place !== -1 && place < last) return false
    last = Math.max(last, place)
  }
  return true
}

function unmetBy([, exper, , , ...lists]: readonly string[], path: string): string | undefined {
  if (Number(exper) !== 0) return 'it is for a preview (exper), which edgeseal cannot cut'
  if (lists.some(Boolean)) return 'it is limited to referers or regions, which edgeseal cannot enforce'
  return staysInFolder(path) ? undefined : AMBIGUOUS_PATH
}

const scheme: PresetScheme<VodToken, string, typeof SIGN_OPTIONS> = {
  params: PARAMS,
  originToken: 'keep',
  signing: { signsQuery: false, nonceOf: ({ values }) => values[FIELDS.indexOf('us')] },

  importKey(key) {
    if (/^[A-Za-z\d]{8,20}$/.test(key)) return key
    throw new ConfigError('keys', 'tencent-vod keys are 8 to 20 letters and digits')
  },

  read({ path, params, rawQuery }) {
    const signature = params[FIELDS.length]
    if (signature === undefined) return 'missing'
    const values = FIELDS.map((_, index) => params[index] ?? '')
    const [time = '', exper = '', rlimit = '', us = ''] = values
    if (!/^[\da-f]{8}$/.test(time) || !/^[\da-fA-F]{32}$/.test(signature) || !isInOrder(rawQuery)) return 'malformed'
    // With a slash in a field, a link for /v/deadbeef/ could be rewritten as one for /v/ that ends at 0xdeadbeef.
    if (!/^\d*$/.test(exper + rlimit) || us.includes('/')) return 'malformed'
    return { signature, expiresAt: Number.parseInt(time, 16), folder: folderOf(path), values }
  },

  signature: ({ folder, values }, key) => hash('md5', textOf(key, folder, values)),
  grant: ({ expiresAt, values }, { path }) => ({ expiresAt, unmet: unmetBy(values, path) }),

  sign({ path }, key, options) {
    const time = deadlineOf(options).toString(16)
    const us = options.rand ?? options.nonce ?? randomUUID().slice(-12)
    return { params: `t=${time}${us && `&us=${us}`}&sign=${hash('md5', textOf(key, folderOf(path), [time, us]))}` }
  },

  describe: ({ folder, values, signature }) => ({
    fields: {
      folder,
      ...Object.fromEntries(FIELDS.map((name, index) => [name, values[index]]).filter(([, value]) => value)),
      sign: signature,
    },
    signedText: textOf(KEY_MASK, folder, values),
  }),

  writtenTime: ({ values: [time = ''] }) => ({ text: time }),
}

const mistakes: MistakeFinder = ({ link }) => {
  const folder = folderOf(link.path)
  const hashing = (changes: Partial<VodToken>) => ({ editToken: (token: Token) => ({ ...token, ...changes }) })
  const [time = '', ...others] = FIELDS.map((_, index) => link.params[index] ?? '')
  return [
    [
      mistake<TokenAttempt>(
        'path-encoding',
        "The file's name was hashed too; hash the path through its last slash.",
        hashing({ folder: link.path }),
      ),
      mistake<TokenAttempt>(
        'path-encoding',
        'The folder was hashed without its last slash; keep the slash.',
        hashing({ folder: folder.slice(0, -1) }),
      ),
      mistake<TokenAttempt>(
        'time-format',
        'The time was hashed in decimal; hash the hex text that stands in the link.',
        hashing({ values: [String(Number.parseInt(time, 16)), ...others] }),
      ),
    ],
    UPPER_CASE,
    ...locationMistakes(link),
  ]
}

export const tencentVod = definePreset({
  name: 'tencent-vod',
  vendor: 'Tencent Cloud',
  aliases: ['云点播'],
  shape: '/folder/file?t=TIME&us=RAND&sign=HASH',
  options: {},
  signOptions: SIGN_OPTIONS,
  create: () => scheme,
  generateKey: generateAlphanumericKey(20),
  mistakes,
})
