import type { Command } from 'commander'

/** Flags and config files give text. The kind says what to make of it. */
type Kind = 'text' | 'integer' | 'boolean' | 'path'

/** An option that has both a flag and a place in the config file: its kind, its argument's name, and its help. */
export type Flags = Readonly<Record<string, readonly [kind: Kind, argument: string, help: string]>>

export const CORE_FLAGS: Flags = {
  scheme: ['text', 'name', 'a preset (see `edgeseal schemes`), or a module that exports a Scheme'],
  keyFile: ['path', 'file', 'read keys from a file, one to a line, or PEM'],
  validity: ['text', 'seconds', 'how long a link passes: 1800, a window such as -60,60, or - for no limit'],
  clockTolerance: ['integer', 'seconds', 'allowed at both ends of a link’s life (default: 0)'],
  signParam: ['text', 'name', 'name of the signature parameter'],
  timeParam: ['text', 'name', 'name of the time parameter'],
  timeFormat: ['text', 'format', 'decimal, hex, milliseconds, YYYYMMDDHHMMSS or YYYYMMDDHHMM'],
  utcOffset: ['text', 'offset', 'zone of calendar times (default: +08:00)'],
  algorithm: ['text', 'name', 'md5, sha1 or sha256'],
  template: ['text', 'text', 'what is hashed (CDNetworks, nginx)'],
  allowPartialTemplate: ['boolean', '', 'accept a template without the key, the path or the time'],
  anyParamOrder: ['boolean', '', 'CDNetworks C and D: accept either order'],
  publicOrigin: ['text', 'url', 'protocol and host, for schemes that sign them'],
  carrier: ['text', 'place', 'Akamai: query, cookie or header'],
  salt: ['text', 'text', 'Akamai: the salt'],
  escapeEarly: ['boolean', '', 'Akamai: values are escaped before signing'],
}

export const ALL_FLAGS: Flags = { ...CORE_FLAGS }

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

export function addFlags(command: Command, flags: Flags): Command {
  for (const [name, [kind, argument, help]] of Object.entries(flags)) {
    const flag = `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`
    command.option(kind === 'boolean' ? flag : `${flag} <${argument}>`, help)
  }
  return command
}

export function addCoreFlags(command: Command): Command {
  command
    .optionsGroup('Scheme options:')
    .option('--config <file>', 'a YAML or JSON file with any of the options; flags outrank it')
    .option('--key <key>', 'the first signs, any verifies; repeatable (default: $EDGESEAL_KEY)', collect)
    .option('--key-id <id>', 'google, cloudfront: the id of each key, in order; repeatable', collect)
  return addFlags(command, CORE_FLAGS)
}

/** Text that does not fit its kind is left alone, for the option's own check to refuse. */
export function convert(kind: Kind | undefined, value: unknown): unknown {
  if (typeof value !== 'string') return value
  if (kind === 'integer' && /^[+-]?\d+$/.test(value)) return Number(value)
  if (kind === 'boolean' && /^(true|yes|on|false|no|off)$/i.test(value)) return /^(true|yes|on)$/i.test(value)
  return value
}
