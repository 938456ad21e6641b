// Configurations that `serve` can run, though they leave a key exposed or out of use.
import { resolve, sep } from 'node:path'
import { CORE_OPTIONS } from '../api.js'
import { unlessConfigError, type Warn } from '../core/errors.js'
import { siteConfigs } from '../edge/sites/hosts.js'
import { sourcesOf } from './key-sources.js'
import { type Config, levelsOf } from './levels.js'

/** `typed` has the flag of each option that came from one. */
export function warnOfServing(config: Config, typed: ReadonlyMap<string, string>, warn: Warn): void {
  const sites = [...(unlessConfigError(() => siteConfigs(config))?.values() ?? [])]
  // The edge says the same of its own options.
  for (const [name, flag] of [...typed].filter(([option]) => CORE_OPTIONS.includes(option))) {
    const isOutranked = (site: Config) =>
      levelsOf({ ...site, sites: undefined }).every((level) => level[name] !== config[name])
    if (config[name] !== undefined && sites.length > 0 && sites.every(isOutranked)) {
      warn(flag, 'has no effect, since every site in the config file sets its own', 'conflict')
    }
  }

  const keys = levelsOf(config).flatMap((level) => sourcesOf(level.keys))
  for (const { root, scope, mode } of sites) {
    if (typeof root !== 'string' || (scope === undefined && mode !== 'report')) continue
    const inside = root.endsWith(sep) ? root : root + sep
    const exposed = keys.find(({ file }) => file !== undefined && resolve(file).startsWith(inside))?.file
    const problem = `holds ${exposed}, which has a key in it, and not every file needs a token; move that file out`
    if (exposed) warn('root', problem)
  }
}
