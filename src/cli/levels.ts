// Options stand on three levels: the top, a site, and an entry of anyOf. This lays flags and the environment over them.
import { overlayOptions } from '../api.js'
import { isRecord } from '../core/check.js'
import { ConfigError } from '../core/errors.js'

/** Options as plain data. They are checked by whatever is made from them. */
export type Config = Record<string, unknown>

export const mapValues = (record: Config, change: (value: unknown, name: string) => unknown): Config =>
  Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value, name)]))

export function mapSites(config: Config, change: (site: Config) => Config): Config {
  if (!isRecord(config.sites)) return config
  return { ...config, sites: mapValues(config.sites, (site) => (isRecord(site) ? change(site) : site)) }
}

export function mapEntries(config: Config, change: (entry: Config) => Config): Config {
  if (!Array.isArray(config.anyOf)) return config
  return { ...config, anyOf: config.anyOf.map((entry) => (isRecord(entry) ? change(entry) : entry)) }
}

export const sitesOf = ({ sites }: Config): Config[] => (isRecord(sites) ? Object.values(sites).filter(isRecord) : [])
export const entriesIn = ({ anyOf }: Config): Config[] => (Array.isArray(anyOf) ? anyOf.filter(isRecord) : [])
export const levelsOf = (config: Config): Config[] =>
  [config, ...sitesOf(config)].flatMap((level) => [level, ...entriesIn(level)])

/** Beside anyOf, `--scheme` picks the entry of that name, and keys are left for `supplyKeys`. */
export function overlayFlags(level: Config, flags: Config): Config {
  const picked = entriesIn(level).find(({ scheme }) => scheme !== undefined && scheme === flags.scheme)
  const laid = overlayOptions(picked ? { ...level, anyOf: undefined, ...picked } : level, flags)
  return laid.anyOf === undefined || flags.keys === undefined ? laid : { ...laid, keys: level.keys }
}

/** For the commands that look at one link, where a flag outranks a site's own option too. */
export const overlaySites = (config: Config, flags: Config): Config =>
  mapSites(config, (site) => {
    if (site.scheme !== undefined || site.anyOf !== undefined) return overlayFlags(site, flags)
    return mapValues(site, (value, name) => flags[name] ?? value)
  })

/** Gives `keys` to every scheme that has none, of its own or by inheritance. */
export function supplyKeys(config: Config, keys: unknown[]): Config {
  const fill = (level: Config) => (level.keys === undefined ? { ...level, keys } : level)
  const top = config.anyOf === undefined ? fill(config) : mapEntries(config, fill)
  return mapSites(top, (site) =>
    config.anyOf !== undefined && site.scheme !== undefined ? fill(site) : mapEntries(site, fill),
  )
}

/** A key that is given to replace another must not be dropped in silence. */
export function checkKeysUsed(config: Config, keys: unknown[], flag: string): void {
  if (levelsOf(config).some((level) => level.keys === keys)) return
  throw new ConfigError(
    flag,
    'has no effect, since each entry of anyOf has keys; pick one entry with --scheme',
    'conflict',
  )
}
