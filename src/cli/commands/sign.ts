import type { Command } from 'commander'
import { cookieHeader, createSigner, type Signer } from '../../core/signer.js'
import type { SignOptions } from '../../core/types.js'
import { type ConfigFlags, loadConfig } from '../config.js'
import { addCoreFlags, collect, convert } from '../flags.js'
import { answerEach, parseTimeFlag } from '../io.js'
import { withLinkOptions } from '../link-options.js'

interface SignFlags extends ConfigFlags, Omit<SignOptions, 'now' | 'startsAt' | 'expiresIn'> {
  now?: string
  startsAt?: string
  expiresIn?: string
  cookies?: boolean
  headers?: boolean
  json?: boolean
}

function signOptions(flags: SignFlags): SignOptions {
  const { rand, uid, ip, acl, sessionId, data, prefix, resource } = flags
  return {
    now: parseTimeFlag('--now', flags.now),
    startsAt: parseTimeFlag('--starts-at', flags.startsAt),
    expiresIn: convert('integer', flags.expiresIn) as number | undefined,
    ...{ rand, uid, ip, acl, sessionId, data, prefix, resource },
  }
}

function signOne(signer: Signer, url: string, options: SignOptions, flags: SignFlags): string {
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

async function sign(argument: string | undefined, flags: SignFlags): Promise<void> {
  const signerFor = await withLinkOptions(loadConfig(flags), createSigner)
  const options = signOptions(flags)
  await answerEach(argument, flags.json, (url) => signOne(signerFor(url), url, options, flags))
}

export function addSign(program: Command): void {
  const command = program
    .command('sign')
    .description('sign a URL, or each line of standard input')
    .argument('[url]', 'a URL or a path')
    .option('--now <time>', 'sign at this time: Unix seconds or ISO 8601')
    .option('--expires-in <seconds>', 'how long the link passes')
    .option('--rand <text>', 'Type A: the rand field (default: random)')
    .option('--uid <text>', 'Type A: the uid field (default: 0)')
    .option('--starts-at <time>', 'akamai, cloudfront: when the link starts to pass')
    .option('--ip <address>', 'akamai, cloudfront, nginx: bind the link to a client')
    .option('--acl <pattern>', 'akamai: paths that the token opens; repeatable', collect)
    .option('--session-id <text>', 'akamai: the id field')
    .option('--data <text>', 'akamai: the data field')
    .option('--prefix <url>', 'google: sign every URL that starts with this')
    .option('--resource <pattern>', "cloudfront: a custom policy's Resource")
    .option('--cookies', 'print cookies in place of a link')
    .option('--headers', 'print request headers in place of a link')
    .option('--json', 'print JSON, one line for each URL')
  addCoreFlags(command).action(sign)
}
