// Options that several vendors have, declared once so that they read alike everywhere.
import { ConfigError, named, phrase } from '../../core/errors.js'
import type { TextRule } from './options.js'

const SAFE_NAME: TextRule = {
  pattern: /^[\w.-]{1,100}$/,
  words: '1 to 100 letters, digits, dots, hyphens and underscores',
}

const paramOption =
  (label: string, help: string) =>
  (name: string, rule = SAFE_NAME) =>
    ({ type: 'text', default: name, rule, label, help, argument: 'name' }) as const

export const signParamOption = paramOption('Signature parameter', 'name of the signature parameter')
export const timeParamOption = paramOption('Time parameter', 'name of the time parameter')

export function checkParamsDiffer(signParam: string, timeParam: string | undefined): void {
  if (signParam === timeParam)
    throw new ConfigError('timeParam', phrase`must differ from ${named('signParam')}`, 'conflict')
}

/** The first choice is the default. */
export const algorithmOption = <const Choices extends readonly [string, ...string[]]>(choices: Choices) =>
  ({ type: 'choice', choices, default: choices[0], label: 'Algorithm', help: 'the digest', argument: 'name' }) as const

/** The first choice is the default. */
export const carrierOption = <const Choices extends readonly [string, ...string[]]>(choices: Choices) =>
  ({
    type: 'choice',
    choices,
    default: choices[0],
    label: 'Token location',
    help: 'where the token travels',
    argument: 'place',
  }) as const

export const templateOptions = (template: string) =>
  ({
    /** What is hashed, in the vendor's variable names. */
    template: { type: 'template', default: template, label: 'Hashed text', help: 'what is hashed', argument: 'text' },
    /** Accept a template that leaves out the key, the path or the time. Default `false`. */
    allowPartialTemplate: {
      type: 'flag',
      label: 'Allow a partial template',
      help: 'accept a template without the key, the path or the time',
    },
  }) as const

export const PUBLIC_ORIGIN = {
  /** For schemes that sign the host, such as `https://cdn.example.com`. Set it: clients choose `Host`. */
  publicOrigin: {
    type: 'text',
    label: 'Public origin',
    help: 'the protocol and host that are signed',
    argument: 'url',
  },
} as const

export const STARTS_AT = {
  startsAt: { type: 'time', label: 'Starts at', help: 'when the link starts to pass' },
} as const

export const IP = {
  ip: { type: 'text', label: 'Client address', help: 'bind the link to a client', argument: 'address' },
} as const

export const BIND_IP = {
  /** Bunny, Gcore: every link is signed for one client's address. Default `false`. */
  bindIp: { type: 'flag', label: 'IP validation', help: "links are bound to the client's address" },
} as const

export const ignoreQueryOption = (byDefault: boolean) =>
  ({ type: 'flag', default: byDefault, label: 'Ignore query string', help: 'the query is not signed' }) as const

export const PREFIX = {
  /** The token opens all that starts with this: a URL at Google, a folder's path at Bunny and Gcore. */
  prefix: { type: 'text', label: 'Prefix', help: 'sign every URL that starts with this', argument: 'url' },
} as const
