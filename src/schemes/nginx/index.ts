// nginx.org/en/docs/http/ngx_http_secure_link_module.html
import { ConfigError, named, phrase, type Warn } from '../../core/errors.js'
import { locationMistakes, orderMistakes, paramNameMistakes } from '../kit/common-mistakes.js'
import {
  carrierOption,
  checkParamsDiffer,
  IP,
  PUBLIC_ORIGIN,
  signParamOption,
  templateOptions,
  timeParamOption,
} from '../kit/common-options.js'
import { generateHexKey } from '../kit/fields.js'
import { type MistakeFinder, mistake } from '../kit/mistakes.js'
import type { Checked } from '../kit/options.js'
import { definePreset } from '../kit/preset.js'
import { IN_PATH, inQuery, parseSecureLink, type TokenCarrier } from './carriers.js'
import { secureLinkScheme } from './scheme.js'
import { compileTemplate } from './template.js'

const OPTIONS = {
  signParam: signParamOption('md5'),
  timeParam: timeParamOption('expires'),
  /** nginx: the argument of the `secure_link` directive, such as `$arg_token` or `$cookie_md5,$cookie_expires`. */
  secureLink: { type: 'template', label: 'secure_link', help: "the secure_link directive's text", argument: 'text' },
  carrier: carrierOption(['query', 'path']),
  ...templateOptions('$secure_link_expires$uri $key'),
  ...PUBLIC_ORIGIN,
} as const

const SIGN_OPTIONS = {
  ...IP,
  method: { type: 'text', label: 'Method', help: 'the method that the link is for, if not GET', argument: 'name' },
  requestHeaders: {
    type: 'headers',
    label: 'Request headers',
    help: 'a header that the client will send',
    argument: 'header',
  },
} as const

function carrierOf(options: Checked<typeof OPTIONS>): TokenCarrier {
  const { signParam, timeParam, secureLink, carrier } = options
  const chosen = carrier === 'path' ? phrase`${named('carrier')}: 'path'` : secureLink && named('secureLink')
  const renamed = (['signParam', 'timeParam'] as const).find((name) => options[name] !== OPTIONS[name].default)
  const clash = chosen && (renamed ?? (carrier === 'path' && secureLink && 'secureLink'))
  if (clash) throw new ConfigError(clash, phrase`has no effect beside ${chosen}; remove it`, 'conflict')
  if (carrier === 'path') return IN_PATH
  if (secureLink) return parseSecureLink(secureLink)
  checkParamsDiffer(signParam, timeParam)
  return inQuery([signParam, timeParam])
}

function create(options: Checked<typeof OPTIONS>, _given: unknown, warn: Warn) {
  const carrier = carrierOf(options)
  const template = compileTemplate(options.template, carrier.variables, options.allowPartialTemplate, warn)
  if (carrier === IN_PATH && !template.signsTime) {
    throw new ConfigError('template', phrase`must use $secure_link_expires with ${named('carrier')}: 'path'`)
  }
  if (options.publicOrigin !== undefined && !template.variables.some(({ readsOrigin }) => readsOrigin)) {
    throw new ConfigError(
      'publicOrigin',
      'has no effect unless the template uses $host, $http_host or $scheme; remove it',
      'conflict',
    )
  }
  return secureLinkScheme(carrier, template)
}

const mistakes: MistakeFinder = (suspect) => {
  const template = String(suspect.options.template ?? OPTIONS.template.default)
  const pieces = template.split(/(\$\{?\w+\}?)/).map((text) => (text.startsWith('$') ? text : { text }))
  const braced = (part: (typeof pieces)[number]) =>
    typeof part === 'string' ? part.replace(/^\$(\w+)/, '$${$1}') : part.text
  const plainOrigin = suspect.link.origin?.replace(/^https:/, 'http:')
  return [
    paramNameMistakes(suspect, /=[\w-]{22}=*$/),
    orderMistakes(pieces).map(({ parts, message }) =>
      mistake('template-order', message, { options: { template: parts.map(braced).join('') } }),
    ),
    /\$\{?scheme/.test(template)
      ? [
          mistake(
            'host-signed',
            phrase`The link was signed for ${String(plainOrigin)}; set ${named('publicOrigin')} to that.`,
            {
              origin: plainOrigin,
            },
          ),
        ]
      : [],
    ...locationMistakes(suspect.link, true),
  ]
}

export const nginx = definePreset({
  name: 'nginx',
  vendor: 'nginx',
  aliases: ['securelink', 'openresty'],
  shape: '/path?md5=HASH&expires=TIME',
  options: OPTIONS,
  signOptions: SIGN_OPTIONS,
  create,
  generateKey: generateHexKey(16),
  mistakes,
})
