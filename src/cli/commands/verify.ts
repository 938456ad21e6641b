import type { Command } from 'commander'
import { createSchemeSet } from '../../api.js'
import type { Verdict } from '../../core/types.js'
import { readPasted } from '../../explain/pasted.js'
import type { ConfigFlags } from '../config.js'
import { addCoreFlags } from '../flags.js'
import { addHelp } from '../help.js'
import { addRequestFlags, answerEach, EXIT, parseTimeFlag, type RequestFlags, requestDetails } from '../io.js'
import { loadLinkConfig, withLinkOptions } from '../link-options.js'
import { complain } from '../text.js'

function describe(verdict: Verdict): string {
  if (!verdict.ok) return `refused ${verdict.reason}`
  return `${verdict.exempt ? 'exempt' : 'accepted'} ${verdict.url}`
}

async function verify(argument: string | undefined, flags: ConfigFlags & RequestFlags): Promise<void> {
  const schemeSetFor = await withLinkOptions(loadLinkConfig(flags), createSchemeSet)
  const now = parseTimeFlag('--now', flags.now)
  const details = requestDetails(flags)
  await answerEach(argument, flags.json, (text, line) => {
    const { url, note } = readPasted(text)
    if (note) complain(line === undefined ? note : `line ${line}: ${note}`)
    const { verdict } = schemeSetFor(url).decide({ ...details, url }, now)
    if (!verdict.ok) process.exitCode = EXIT.refused
    return flags.json ? JSON.stringify(verdict) : describe(verdict)
  })
}

export function addVerify(program: Command): void {
  const command = program
    .command('verify')
    .description('check a link, or each line of standard input')
    .argument('[url]', 'a signed URL or path')
  addHelp(command, {
    examples: [
      [
        'Check one link. The quotes keep the shell from cutting it at &.',
        `edgeseal verify 'https://cdn.example.com/a.mp4?sign=…' --scheme tencent-a --key "$CDN_KEY"`,
      ],
      ['Check a list of links.', 'edgeseal verify --config edge.yaml < links.txt'],
    ],
    statuses: ['every link is accepted or needs no token', 'a link is refused'],
  })
  addCoreFlags(addRequestFlags(command)).action(verify)
}
