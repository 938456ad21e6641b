import type { Command } from 'commander'
import { type Form, flag } from '../edge/sites/option-types.js'
import { type Level, OPTIONS, type Row, rowsAt } from '../edge/sites/options.js'
import { ALL_PRESETS, type KnownOption, PRESET_OPTIONS, PRESET_SIGN_OPTIONS } from '../schemes/catalog.js'

/** Options that have both a flag and a place in the config file: each one's form, its argument's name, and its help. */
export type Flags = Readonly<Record<string, readonly [form: Form, argument: string, help: string]>>

/** The defaults of an option, over the presets that have it. */
function defaultsOf(name: string): Set<unknown> {
  const specs = ALL_PRESETS.flatMap(({ options, signOptions }) => options[name] ?? signOptions[name] ?? [])
  return new Set(specs.map((spec) => spec.default || undefined))
}

/** The flag of an option that presets declare. Its help names the vendors, where only a few have it. */
export function presetFlag(name: string, { spec, vendors, choices }: KnownOption): Flags[string] {
  const owners = vendors.size <= 3 ? `${[...vendors].join(', ')}: ` : ''
  const [agreed, ...others] = defaultsOf(name)
  const byDefault = others.length > 0 ? 'the vendor’s' : agreed
  const help = [
    owners,
    spec.help,
    choices.size > 0 ? `: ${[...choices].join(', ')}` : '',
    byDefault ? ` (default: ${byDefault})` : '',
  ].join('')
  if (spec.type === 'flag') return ['boolean', '', help]
  return [spec.type === 'integer' ? 'integer' : 'text', spec.argument ?? spec.type, help]
}

const CORE_FLAGS: Flags = {
  scheme: ['text', 'name', 'a preset (see `edgeseal schemes`), or a module that exports a Scheme'],
  keyFile: ['path', 'file', 'read keys from a file, one to a line, or PEM'],
  clockTolerance: ['integer', 'seconds', 'allowed at both ends of a link’s life (default: 0)'],
  ...Object.fromEntries([...PRESET_OPTIONS].map(([name, option]) => [name, presetFlag(name, option)])),
}

function helpOf({ help, type, env, ...row }: Row): string {
  const byDefault = row.serveDefault ?? row.defaultHelp ?? (env ? `the variable ${env}` : row.default)
  const alone = type.form === 'boolean' && type.argument ? '; the flag alone means true' : ''
  return help + alone + (/string|number/.test(typeof byDefault) ? ` (default: ${byDefault})` : '')
}

/** The flags of the edge's options at these levels. A nested option has none. */
export function flagsAt(...levels: Level[]): Flags {
  const flags = Object.entries(rowsAt(...levels)).flatMap(([name, row]) => {
    const { form, argument = '' } = row.type
    return typeof form === 'string' ? [[name, [form, argument, helpOf(row)]]] : []
  })
  return Object.fromEntries(flags)
}

export const ALL_FLAGS: Flags = { ...CORE_FLAGS, ...flagsAt('site', 'server', 'serve') }

/** Every option whose text a config file or a flag may give, with what to make of that text. */
export const FORMS: ReadonlyMap<string, Form> = new Map([
  ...Object.entries(CORE_FLAGS).map(([name, [form]]): [string, Form] => [name, form]),
  ['cacheKey', { sort: { type: flag } }],
  ...Object.entries(OPTIONS).flatMap(([name, { type }]): [string, Form][] => (type.form ? [[name, type.form]] : [])),
])

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

export function flagName(option: string): string {
  if (option === 'requestHeaders') return '--header'
  return `--${option.replace(/[A-Z]/g, '-$&').toLowerCase()}`
}

/** Whether some command has a flag for this option. */
export const hasFlag = (option: string): boolean =>
  Object.hasOwn(ALL_FLAGS, option) || PRESET_SIGN_OPTIONS.has(option) || option === 'expiresIn' || option === 'now'

/** How to spell an option that a message names, for someone who typed flags. */
export const asFlag = (option: string): string => (hasFlag(option) ? flagName(option) : option)

/** Whether a switch may be on though nobody turned it on, because the scheme says so. */
function mayBeOn(name: string): boolean {
  const row = rowsAt('site')[name]
  return row ? row.type === flag && row.default === undefined : defaultsOf(name).has(true)
}

export function addFlags(command: Command, flags: Flags): Command {
  for (const [name, [form, argument, help]] of Object.entries(flags)) {
    const value = form === 'boolean' ? `[${argument}]` : `<${argument}>`
    command.option(argument ? `${flagName(name)} ${value}` : flagName(name), help)
    if (mayBeOn(name)) command.option(`--no-${flagName(name).slice(2)}`, 'turn that off')
  }
  return command
}

export function addCoreFlags(command: Command): Command {
  command
    .optionsGroup('Scheme options:')
    .option('--config <file>', 'a YAML or JSON file with any of the options; flags outrank it')
    .option('--key <key>', 'the first signs, any verifies; repeatable (default: the variable EDGESEAL_KEY)', collect)
    .option('--key-id <id>', 'where links name their key: the id of each key, in order; repeatable', collect)
  return addFlags(command, CORE_FLAGS)
}

/** Text that does not fit its form is left alone, for the option's own check to refuse. */
export function convert(form: Form | undefined, value: unknown): unknown {
  if (typeof value !== 'string') return value
  if (form === 'integer' && /^[+-]?\d+(\.0)?$/.test(value)) return Number(value)
  if (form === 'boolean' && /^(true|yes|on|false|no|off)$/i.test(value)) return /^(true|yes|on)$/i.test(value)
  return value
}
