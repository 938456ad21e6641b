// gcore.com/docs/cdn/cdn-resource-options/security/use-a-secure-token/configure-and-use-secure-token
import { equalInConstantTime } from '../core/compare.js'
import { encodeUrl } from '../core/encode.js'
import { ConfigError, ignoreWarning, named, phrase } from '../core/errors.js'
import { bindingMistakes, locationMistakes } from './kit/common-mistakes.js'
import { BIND_IP, IP, PREFIX } from './kit/common-options.js'
import { generateHexKey, KEY_MASK } from './kit/fields.js'
import { folderOf, staysInFolder } from './kit/folder.js'
import { mistake } from './kit/mistakes.js'
import type { Checked } from './kit/options.js'
import { definePreset, type PresetScheme } from './kit/preset.js'
import { inQuery } from './nginx/carriers.js'
import { digestOf, type SecureLinkToken, secureLinkScheme } from './nginx/scheme.js'
import { compileTemplate } from './nginx/template.js'

const OPTIONS = {
  ...BIND_IP,
  /** Gcore: a token may sign a folder, and then opens the files directly in it. Default `false`. */
  folderTokens: {
    type: 'flag',
    label: 'Query String Forwarding',
    help: 'a token for a folder opens the files directly in it',
  },
} as const

const SIGN_OPTIONS = { ...IP, ...PREFIX } as const
const CARRIER = inQuery(['md5', 'expires'])

interface GcoreToken extends SecureLinkToken {
  /** The hashed text if the token is the folder's. Nothing in a link says which kind it is. */
  readonly folderPieces?: readonly string[] | undefined
}

function importKey(key: string): string {
  if (key.length >= 6 && key.length <= 32) return key
  throw new ConfigError('keys', 'gcore keys have 6 to 32 characters')
}

function create(options: Checked<typeof OPTIONS>): PresetScheme<GcoreToken, string, typeof SIGN_OPTIONS> {
  const text = options.bindIp ? '$secure_link_expires$uri$remote_addr $key' : '$secure_link_expires$uri $key'
  const template = compileTemplate(text, CARRIER.variables, false, ignoreWarning)
  const forFiles = { ...secureLinkScheme(CARRIER, template), importKey }
  if (!options.folderTokens) return forFiles

  return {
    ...forFiles,
    signOptions: [...forFiles.signOptions, 'prefix'],

    read(request) {
      const token = forFiles.read(request)
      if (typeof token === 'string' || !staysInFolder(request.path)) return token
      const folder = { path: folderOf(request.path), query: '', origin: undefined, headers: {}, ip: request.ip }
      return { ...token, folderPieces: template.fill(folder, token.time) }
    },

    checkSignature: ({ pieces, folderPieces, signature }, key) =>
      [pieces, folderPieces].some((each) => each && equalInConstantTime(digestOf(each, key), signature)),

    describe(token) {
      const { fields, signedText } = forFiles.describe(token)
      const folderText = token.folderPieces?.join(KEY_MASK)
      return { fields: { ...fields, ...(folderText && { 'hashed text if for the folder': folderText }) }, signedText }
    },

    sign(url, key, signOptions) {
      const { prefix } = signOptions
      if (prefix === undefined) return forFiles.sign(url, key, signOptions)
      const path = folderOf(url.path)
      if (!/^\/(?!\/)/.test(prefix) || encodeUrl(prefix).path !== path || !staysInFolder(url.path)) {
        throw new ConfigError('prefix', 'must be the folder that the file lies directly in, with its last slash')
      }
      return forFiles.sign({ ...url, path }, key, signOptions)
    },
  }
}

export const gcore = definePreset({
  name: 'gcore',
  vendor: 'Gcore',
  aliases: ['yandex', 'edgecenter'],
  shape: '/path?md5=HASH&expires=TIME',
  options: OPTIONS,
  signOptions: SIGN_OPTIONS,
  create,
  generateKey: generateHexKey(16),
  mistakes: (suspect) => [
    bindingMistakes(suspect),
    [
      mistake(
        'other-scheme',
        phrase`The token signs the file's folder; set ${named('folderTokens')}, or sign the file.`,
        {
          options: { folderTokens: true },
        },
      ),
    ],
    ...locationMistakes(suspect.link, true),
  ],
})
