import type { Command } from 'commander'
import { createSchemeSet, type SignOptions } from '../../api.js'
import { ConfigError, namedList, phrase, render } from '../../core/errors.js'
import type { KeyedScheme } from '../../core/keyed-scheme.js'
import { cookieHeader, type SchemeSigner, signerOf, signOptionNames } from '../../core/signer.js'
import { DEFAULT_LIFETIME } from '../../core/time.js'
import { PRESET_SIGN_OPTIONS } from '../../schemes/catalog.js'
import type { ConfigFlags } from '../config.js'
import { addCoreFlags, asFlag, collect, convert, flagName, presetFlag } from '../flags.js'
import { addHelp } from '../help.js'
import { answerEach, parseHeaders, parseTimeFlag } from '../io.js'
import { loadLinkConfig, withLinkOptions } from '../link-options.js'

interface SignFlags extends ConfigFlags {
  now?: string
  expiresIn?: string
  header?: string[]
  cookies?: boolean
  headers?: boolean
  json?: boolean
}

function signOptions(flags: SignFlags): SignOptions {
  const declared = [...PRESET_SIGN_OPTIONS].map(([name, option]) => {
    if (flagName(name) === '--header') return [name, flags.header && parseHeaders(flags.header)]
    const value = flags[name]
    const isTime = option.spec.type === 'time' && typeof value === 'string'
    return [name, isTime ? parseTimeFlag(flagName(name), value) : convert(presetFlag(name, option)[0], value)]
  })
  return {
    now: parseTimeFlag('--now', flags.now),
    expiresIn: convert('integer', flags.expiresIn) as number | undefined,
    ...Object.fromEntries(declared),
  }
}

function signOne(signer: SchemeSigner, url: string, options: SignOptions, flags: SignFlags): string {
  if (flags.cookies) {
    const cookies = signer.signCookies(url, options)
    return flags.json ? JSON.stringify({ cookies }) : `Cookie: ${cookieHeader(cookies)}`
  }
  if (flags.headers) {
    const headers = signer.signHeaders(url, options)
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`)
    return flags.json ? JSON.stringify({ headers }) : lines.join('\n')
  }
  const signed = signer.sign(url, options)
  return flags.json ? JSON.stringify({ url: signed }) : signed
}

/** Signing options come from flags alone, and so does the place of the token. */
function asTyped({ option, finding: { code, text } }: ConfigError, flags: SignFlags, keyed: KeyedScheme): ConfigError {
  const place = option === 'carrier' && (flags.cookies ? '--cookies' : flags.headers && '--headers')
  // The flag exists, since Commander took it, but it belongs to other schemes.
  const words =
    code === 'unknown' ? phrase`this scheme does not sign it; it takes ${namedList(signOptionNames(keyed))}` : text
  return new ConfigError(place || asFlag(option), render(words, asFlag), code)
}

async function sign(argument: string | undefined, flags: SignFlags): Promise<void> {
  const signerFor = await withLinkOptions(loadLinkConfig(flags), (options, warn) => {
    const [keyed] = createSchemeSet(options, warn, 'sign').members
    return { keyed, signer: signerOf(keyed) }
  })
  const options = signOptions(flags)
  await answerEach(argument, flags.json, (url) => {
    const { keyed, signer } = signerFor(url)
    try {
      return signOne(signer, url, options, flags)
    } catch (error) {
      throw error instanceof ConfigError ? asTyped(error, flags, keyed) : error
    }
  })
}

export function addSign(program: Command): void {
  const command = program
    .command('sign')
    .description('sign a URL, or each line of standard input')
    .argument('[url]', 'a URL or a path')
    .option('--now <time>', 'sign at this time: Unix seconds or ISO 8601')
    .option('--expires-in <seconds>', `how long the link passes (default: the validity, or else ${DEFAULT_LIFETIME})`)
  for (const [name, option] of PRESET_SIGN_OPTIONS) {
    const [, argument, help] = presetFlag(name, option)
    const flag = argument ? `${flagName(name)} <${argument}>` : flagName(name)
    if (option.spec.type === 'texts' || flagName(name) === '--header')
      command.option(flag, `${help}; repeatable`, collect)
    else command.option(flag, help)
  }
  command
    .option('--cookies', 'print cookies in place of a link')
    .option('--headers', 'print request headers in place of a link')
    .option('--json', 'print JSON, one line for each URL')
  addHelp(command, {
    examples: [
      [
        'Sign one URL for ten minutes.',
        'edgeseal sign https://cdn.example.com/a.mp4 --scheme tencent-a --key "$CDN_KEY" --expires-in 600',
      ],
      ['Sign a list of URLs.', 'edgeseal sign --config edge.yaml < urls.txt'],
    ],
    statuses: ['every URL is signed'],
    usage: 'wrong usage or configuration, or a URL that cannot be signed',
  })
  addCoreFlags(command).action(sign)
}
