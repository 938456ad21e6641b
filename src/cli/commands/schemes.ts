import type { Command } from 'commander'
import { ignoreWarning, reportedAs } from '../../core/errors.js'
import { ALL_PRESETS, findPreset } from '../../schemes/catalog.js'
import type { OptionSpecs } from '../../schemes/kit/options.js'
import { flagName } from '../flags.js'
import { addHelp } from '../help.js'
import { print } from '../io.js'

/** `--help` has the flags of every vendor, and so cannot give one preset's choices and defaults. */
async function printFlags(title: string, specs: OptionSpecs): Promise<void> {
  const flags = Object.entries(specs).map(([name, spec]) => {
    const choices = spec.type === 'choice' ? `: ${spec.choices.join(', ')}` : ''
    const flag = flagName(name)
    const byDefault = spec.default === true ? `on; --no-${flag.slice(2)} turns it off` : spec.default
    return { flag, help: `${spec.help}${choices}${byDefault ? ` (default: ${byDefault})` : ''}` }
  })
  if (flags.length === 0) return
  const width = Math.max(...flags.map(({ flag }) => flag.length)) + 2
  await print([`\n${title}`, ...flags.map(({ flag, help }) => `  ${flag.padEnd(width)}${help}`)].join('\n'))
}

async function listSchemes(wanted: string | undefined, { json }: { json?: boolean }): Promise<void> {
  const preset = wanted === undefined ? undefined : reportedAs('NAME', ignoreWarning, () => findPreset(wanted))
  const rows = (preset ? [preset] : ALL_PRESETS).map(({ name, shape, options, create }) => ({
    name,
    shape,
    reachesOrigin: (create({}).originToken ?? 'strip') !== 'strip',
    options: Object.keys(options),
  }))
  if (json) return print(JSON.stringify(rows))

  const width = Math.max(...rows.map(({ name }) => name.length)) + 2
  const line = (name: string, origin: string, shape: string) => `${name.padEnd(width)}${origin.padEnd(12)}${shape}`
  await print(line('SCHEME', 'AT ORIGIN', 'LINK'))
  for (const row of rows) await print(line(row.name, row.reachesOrigin ? 'yes' : 'no', row.shape))
  await print(`
AT ORIGIN: whether the CDN passes the token on. Where it does not, a guarded origin refuses every pull.
Some answers are assumed, or depend on a setting at the CDN. The package's docs/schemes.md says which.`)
  await printFlags('Options:', preset?.options ?? {})
  await printFlags('Signing options:', preset?.signOptions ?? {})
}

export function addSchemes(program: Command): void {
  const command = program
    .command('schemes')
    .description('list the presets, or show the options of one')
    .argument('[name]', 'a preset')
    .option('--json', 'print JSON')
    .action(listSchemes)
  addHelp(command, {
    examples: [
      ['Show the flags and defaults of one preset.', 'edgeseal schemes tencent-a'],
      ['List the presets for a script.', 'edgeseal schemes --json'],
    ],
    statuses: ['the list is printed'],
    usage: 'wrong usage',
  })
}
