import { dirname } from 'node:path'
import { pathToFileURL } from 'node:url'
import { checkMembers, isRecord } from '../core/check.js'
import { ConfigError } from '../core/errors.js'
import { OPTIONS, type Row, unmetNeed } from '../edge/sites/options.js'
import { Blame } from './blame.js'
import { parseConfig } from './config-file.js'
import { ALL_FLAGS, convert, FORMS, flagName } from './flags.js'
import { interpret, isModulePath } from './interpret.js'
import { sourcesOf, trackKeys } from './key-sources.js'
import {
  type Config,
  checkKeysUsed,
  levelsOf,
  mapEntries,
  mapSites,
  overlayFlags,
  overlaySites,
  supplyKeys,
} from './levels.js'
import { checkFilledIn, checkSecretFlag, isSecret } from './secrets.js'
import { warnOfServing } from './serving-slips.js'
import { readText } from './text.js'

export type { Config }

export interface ConfigFlags extends Config {
  config?: string
  key?: string[]
  keyId?: string[]
}

export interface LoadedConfig {
  readonly config: Config
  /** Runs `action`, and names the flag, or the file and line, in its error and its warnings. The first call also gives the warnings of loading. */
  blame<T>(action: () => T): T
}

const FILE_OPTIONS = ['keys', 'anyOf', 'scope', 'sites', ...FORMS.keys()]

function fromFile(file: string, env: NodeJS.ProcessEnv, blame: Blame): Config {
  if (isModulePath(file)) throw new ConfigError(file, 'is a program, and --config reads only YAML or JSON')
  const text = readText(file)
  const { literals, filledIn } = blame.layout
  const sourceOf = (option: string) => {
    const isIn = (options: Set<string>) => options.has(option) || options.has(`${option}.key`)
    return {
      place: blame.inFile(option.replace(/keys$/, 'keys[0]')),
      file: isIn(filledIn) ? undefined : file,
      literal: isIn(literals),
      filledIn: isIn(filledIn),
    }
  }
  return blame.read(() => {
    const written = checkMembers('', parseConfig(text, env, blame.layout), FILE_OPTIONS)
    return interpret(written, { folder: dirname(file), sourceOf })
  })
}

function fromFlags(flags: ConfigFlags, blame: Blame): Config {
  const { key: keys, keyId } = flags
  const names = Object.keys(ALL_FLAGS).filter((name) => flags[name] !== undefined)
  for (const name of keyId ? [...names, 'keyId'] : names) blame.typed.set(name, flagName(name))
  if (keys || flags.keyFile) blame.typed.set('keys', keys ? '--key' : '--key-file')

  const keyFlag = (index: number) => (keys?.length === 1 ? '--key' : `--key (${index + 1} of ${keys?.length})`)
  const sourceOf = (option: string) => ({ place: keyFlag(Number(/\d+/.exec(option))) })
  return blame.read(() => {
    for (const [index, key] of keys?.entries() ?? []) checkSecretFlag(keyFlag(index), key)
    for (const name of names.filter(isSecret)) checkSecretFlag(name, String(flags[name]))
    return interpret(
      { ...Object.fromEntries(names.map((name) => [name, flags[name]])), keys },
      { folder: '.', sourceOf },
    )
  })
}

function nameKeys(keys: unknown, ids: string[]): unknown[] {
  const listed = sourcesOf(keys)
  if (listed.length !== ids.length)
    throw new ConfigError('--key-id', `give one for each key; there are ${listed.length}`)
  return trackKeys(listed.map((source, index) => ({ ...source, key: { id: ids[index], key: source.key } })))
}

/** Keys from the flags, or else from `EDGESEAL_KEY`, go wherever the file has none. */
function withKeys(
  config: Config,
  given: unknown,
  ids: string[] | undefined,
  env: NodeJS.ProcessEnv,
  blame: Blame,
): Config {
  const key = env.EDGESEAL_KEY?.trim()
  const spare = (given as unknown[] | undefined) ?? (key ? trackKeys([{ key, place: 'EDGESEAL_KEY' }]) : undefined)
  const supplied = spare ? supplyKeys(config, spare) : config
  if (spare && given) checkKeysUsed(supplied, spare, blame.typed.get('keys') ?? '')
  else if (key && levelsOf(supplied).some(({ keys }) => keys === spare)) checkFilledIn('EDGESEAL_KEY', key)
  if (!ids) return supplied

  const unnamed = supplied.keys ?? spare
  const keys = nameKeys(unnamed, ids)
  const rename = (level: Config): Config => mapEntries(level.keys === unnamed ? { ...level, keys } : level, rename)
  return mapSites(rename(supplied), rename)
}

/** A variable may be set for other programs too, so it counts only where its option has an effect. */
function fillFromEnvironment(config: Config, env: NodeJS.ProcessEnv, blame: Blame): void {
  for (const [name, row] of Object.entries<Row>(OPTIONS)) {
    const text = row.env && env[row.env]?.trim()
    if (!row.env || !text || config[name] !== undefined || unmetNeed(row, config)) continue
    if (row.secret) checkFilledIn(row.env, text)
    blame.typed.set(name, row.env)
    config[name] = convert(row.type.form, text)
  }
}

/** Flags outrank the config file, which outranks the environment. With `serve`, a site outranks the flags. */
export function loadConfig(flags: ConfigFlags, env = process.env, use: 'serve' | 'links' = 'serve'): LoadedConfig {
  const blame = new Blame(flags.config, use === 'links')
  const written = flags.config === undefined ? {} : fromFile(flags.config, env, blame)
  const typed = fromFlags(flags, blame)
  return blame.read(() => {
    const laid = overlayFlags(written, typed)
    const config = withKeys(use === 'links' ? overlaySites(laid, typed) : laid, typed.keys, flags.keyId, env, blame)
    blame.config = config
    if (use === 'serve') {
      fillFromEnvironment(config, env, blame)
      warnOfServing(config, blame.typed)
    }
    return { config, blame: blame.run }
  })
}

async function importScheme(path: string): Promise<object> {
  const module = await import(pathToFileURL(path).href).catch((error: Error) => {
    throw new ConfigError(path, `cannot be loaded as a scheme: ${error.message}`)
  })
  if (!isRecord(module.default)) throw new ConfigError(path, 'must export a Scheme as its default')
  return module.default
}

/** Replaces the path of each scheme's module with its default export. */
export async function importSchemes(config: Config): Promise<Config> {
  const paths = levelsOf(config)
    .map(({ scheme }) => scheme)
    .filter(isModulePath)
  const schemes = new Map<unknown, object>()
  for (const path of paths) schemes.set(path, await importScheme(path))
  const replace = (level: Config): Config =>
    mapEntries(schemes.has(level.scheme) ? { ...level, scheme: schemes.get(level.scheme) } : level, replace)
  return mapSites(replace(config), replace)
}
