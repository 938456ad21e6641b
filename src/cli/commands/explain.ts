import type { Command } from 'commander'
import { createSchemeSet, type OptionsInput, pickCoreOptions } from '../../api.js'
import { ignoreWarning, render, type Warn } from '../../core/errors.js'
import type { RequestDetails } from '../../core/types.js'
import type { Candidate } from '../../explain/identify.js'
import type { Investigation } from '../../explain/index.js'
import { identifyPasted, investigatePasted } from '../../explain/pasted.js'
import type { Explanation } from '../../explain/types.js'
import { rowsOf } from '../../explain/words.js'
import { ALL_PRESETS } from '../../schemes/catalog.js'
import { type MarkedHint, renderHint } from '../../schemes/kit/mistakes.js'
import type { ConfigFlags } from '../config.js'
import { addCoreFlags, asFlag, flagName } from '../flags.js'
import { addHelp } from '../help.js'
import { addRequestFlags, EXIT, parseTimeFlag, print, type RequestFlags, requestDetails } from '../io.js'
import { loadLinkConfig, withLinkOptions } from '../link-options.js'
import { complain, printable } from '../text.js'

const printLines = (lines: string[]) => print(lines.map(printable).join('\n'))

const hintLine = ({ code, text }: MarkedHint) => `${code}: ${render(text, asFlag)}`

/** Many links hold only the time of signing, so "expired" may rest on a default that the user never chose. */
function assumedValidity({ scheme, verdict }: Explanation, options: OptionsInput): string[] {
  if (verdict.ok || verdict.reason !== 'expired') return []
  const entries: readonly { scheme?: unknown; validity?: unknown }[] = options.anyOf ?? [options]
  const seconds = ALL_PRESETS.find(({ name }) => name === scheme)?.options.validity?.default
  if (seconds === undefined || entries.some((entry) => entry.scheme === scheme && entry.validity !== undefined))
    return []
  return [`This assumes a validity of ${seconds} seconds. If your CDN has another, give it with --validity.`]
}

function explanationLines({ explanation, hints }: Investigation, options: OptionsInput): string[] {
  const { verdict, summary } = explanation
  const rows = rowsOf(explanation)
  const width = Math.max(...rows.map(([label]) => label.length)) + 2
  return [
    `${verdict.ok ? 'Accepted' : `Refused (${verdict.reason})`}. ${summary}`,
    ...assumedValidity(explanation, options),
    ...(hints.length > 0 ? ['', ...hints.map((hint) => `  ${hintLine(hint)}`)] : []),
    '',
    ...rows.map(([label, value]) => `  ${label.padEnd(width)}${value}`),
  ]
}

function candidateLines(candidates: Candidate[], subject = 'The link'): string[] {
  if (candidates.length === 0) return ['No preset has this shape with these options. Give --scheme to look further.']
  const lines = candidates.map(({ scheme, options, genuine, verdict }) => {
    const flags = [
      `--scheme ${scheme}`,
      ...Object.entries(options).map(([name, value]) => `${flagName(name)} ${value}`),
    ].join(' ')
    if (genuine === null) return `  ${flags}`
    const outcome = verdict?.ok === false ? `the signature is right, but the link is ${verdict.reason}` : 'verifies'
    return `  ${flags.padEnd(24)}  ${genuine ? outcome : 'does not verify'}`
  })
  const needed = candidates.some(({ genuine }) => genuine !== null) ? 'one of these' : 'one of these and --key'
  return [`${subject} has the shape of:`, ...lines, '', `Give ${needed} for the details.`]
}

async function listCandidates(
  request: RequestDetails,
  options: OptionsInput,
  now: number | undefined,
  json?: boolean,
): Promise<boolean> {
  const { candidates, hints, note } = identifyPasted(request, options, now)
  if (note) complain(note)
  if (hints.length > 0) {
    // A script must not take a verdict on the repaired link for one on the link that it gave.
    const lines = [...hints.map(hintLine), '', ...candidateLines(candidates, 'Once repaired, the link')]
    await (json ? print(JSON.stringify({ candidates: [], hints: hints.map(renderHint) })) : printLines(lines))
    return false
  }
  await (json ? print(JSON.stringify({ candidates })) : printLines(candidateLines(candidates)))
  return candidates.some(({ genuine, verdict }) => genuine === null || verdict?.ok)
}

function checked(options: OptionsInput, warn: Warn): OptionsInput {
  createSchemeSet(options, warn)
  return options
}

async function explainLink(url: string, flags: ConfigFlags & RequestFlags): Promise<void> {
  const request = { ...requestDetails(flags), url }
  const now = parseTimeFlag('--now', flags.now)
  const loaded = loadLinkConfig(flags)
  const { config } = loaded
  if ((config.scheme ?? config.anyOf ?? config.sites) === undefined) {
    const found = await listCandidates(request, pickCoreOptions(config), now, flags.json)
    process.exitCode = found ? EXIT.accepted : EXIT.refused
    return
  }
  const optionsFor = await withLinkOptions(loaded, checked)
  const options = optionsFor(url)
  const found = investigatePasted(request, options, ignoreWarning, { now })
  const { explanation, note } = found
  if (note) complain(note)
  process.exitCode = explanation.verdict.ok ? EXIT.accepted : EXIT.refused
  await (flags.json ? print(JSON.stringify(explanation)) : printLines(explanationLines(found, options)))
}

export function addExplain(program: Command): void {
  const command = program
    .command('explain')
    .description('say why a link passes or is refused; without --scheme, which presets fit it')
    .argument('<url>', 'a signed URL or path')
  addHelp(command, {
    examples: [
      [
        'Find out why a link gets a 403.',
        `edgeseal explain 'https://cdn.example.com/a.mp4?sign=…' --scheme tencent-a --key "$CDN_KEY"`,
      ],
      ['Find out which scheme a link belongs to.', "edgeseal explain 'https://cdn.example.com/a.mp4?auth_key=…'"],
    ],
    notes: 'With a key, the output holds a valid signature for the link, so do not publish it.',
    statuses: [
      'the link is accepted; without --scheme, a preset fits it',
      'the link is refused; without --scheme, no preset fits it',
    ],
  })
  addCoreFlags(addRequestFlags(command)).action(explainLink)
}
