import { dirname } from 'node:path'
import { pathToFileURL } from 'node:url'
import { checkMembers, isRecord } from '../core/check.js'
import { ConfigError, emitWarning, type OptionPath, pathText, type Warn } from '../core/errors.js'
import { OPTIONS, type Row, unmetNeed } from '../edge/sites/options.js'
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
import { Places } from './places.js'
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
  /** Runs `action`, and names the flag, or the file and line, in its error and its warnings. */
  placing<T>(action: (warn: Warn) => T): T
}

const FILE_OPTIONS = ['keys', 'anyOf', 'scope', 'sites', ...FORMS.keys()]

function fromFile(file: string, env: NodeJS.ProcessEnv, places: Places): Config {
  if (isModulePath(file)) throw new ConfigError(file, 'is a program, and --config reads only YAML or JSON')
  const text = readText(file)
  const { literals, filledIn } = places.notes
  const sourceOf = (option: OptionPath) => {
    const isIn = (options: Set<string>) => options.has(pathText(option)) || options.has(pathText([...option, 'key']))
    return {
      place: places.inFile(option.at(-1) === 'keys' ? [...option, 0] : option),
      file: isIn(filledIn) ? undefined : file,
      literal: isIn(literals),
      filledIn: isIn(filledIn),
    }
  }
  return places.placing((warn) => {
    const written = checkMembers('', parseConfig(text, env, places.notes, warn), FILE_OPTIONS)
    return interpret(written, { folder: dirname(file), warn, sourceOf })
  })
}

function fromFlags(flags: ConfigFlags, places: Places): Config {
  const { key: keys, keyId } = flags
  const names = Object.keys(ALL_FLAGS).filter((name) => flags[name] !== undefined)
  for (const name of keyId ? [...names, 'keyId'] : names) places.typed.set(name, flagName(name))
  if (keys || flags.keyFile) places.typed.set('keys', keys ? '--key' : '--key-file')

  const keyFlag = (index: number) => (keys?.length === 1 ? '--key' : `--key (${index + 1} of ${keys?.length})`)
  const sourceOf = (option: OptionPath) => ({ place: keyFlag(Number(option[1])) })
  return places.placing((warn) => {
    for (const [index, key] of keys?.entries() ?? []) checkSecretFlag(keyFlag(index), key)
    for (const name of names.filter((each) => isSecret([each]))) checkSecretFlag(name, String(flags[name]))
    return interpret(
      { ...Object.fromEntries(names.map((name) => [name, flags[name]])), keys },
      { folder: '.', warn, sourceOf },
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
  places: Places,
): Config {
  const key = env.EDGESEAL_KEY?.trim()
  const spare = (given as unknown[] | undefined) ?? (key ? trackKeys([{ key, place: 'EDGESEAL_KEY' }]) : undefined)
  const supplied = spare ? supplyKeys(config, spare) : config
  if (spare && given) checkKeysUsed(supplied, spare, places.typed.get('keys') ?? '')
  else if (key && levelsOf(supplied).some(({ keys }) => keys === spare)) checkFilledIn('EDGESEAL_KEY', key)
  if (!ids) return supplied

  const unnamed = supplied.keys ?? spare
  const keys = nameKeys(unnamed, ids)
  const rename = (level: Config): Config => mapEntries(level.keys === unnamed ? { ...level, keys } : level, rename)
  return mapSites(rename(supplied), rename)
}

/** A variable may be set for other programs too, so it counts only where its option has an effect. */
function fillFromEnvironment(config: Config, env: NodeJS.ProcessEnv, places: Places): void {
  for (const [name, row] of Object.entries<Row>(OPTIONS)) {
    const text = row.env && env[row.env]?.trim()
    if (!row.env || !text || config[name] !== undefined || unmetNeed(row, config)) continue
    if (row.secret) checkFilledIn(row.env, text)
    places.typed.set(name, row.env)
    config[name] = convert(row.type.form, text)
  }
}

/** Flags outrank the config file, which outranks the environment. With `serve`, a site outranks the flags. */
export function loadConfig(
  flags: ConfigFlags,
  env = process.env,
  use: 'serve' | 'links' = 'serve',
  warn = emitWarning,
): LoadedConfig {
  const places = new Places(flags.config, use === 'links', warn)
  const written = flags.config === undefined ? {} : fromFile(flags.config, env, places)
  const typed = fromFlags(flags, places)
  return places.placing((warn) => {
    const laid = overlayFlags(written, typed)
    const config = withKeys(use === 'links' ? overlaySites(laid, typed) : laid, typed.keys, flags.keyId, env, places)
    places.config = config
    if (use === 'serve') {
      fillFromEnvironment(config, env, places)
      warnOfServing(config, places.typed, warn)
    }
    return { config, placing: places.placing }
  })
}

async function importScheme(path: string): Promise<object> {
  const module = await import(pathToFileURL(path).href).catch((error: Error) => {
    throw new ConfigError(path, `cannot be loaded as a scheme: ${error.message}`, 'unreadable')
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
