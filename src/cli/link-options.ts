import { type OptionsInput, pickCoreOptions } from '../api.js'
import { ConfigError, findingText, under, type Warn, warnTo } from '../core/errors.js'
import { ANY_HOST, hostName, siteConfigs } from '../edge/sites/hosts.js'
import { type ConfigFlags, importSchemes, type LoadedConfig, loadConfig } from './config.js'
import { complain } from './text.js'

const printWarning = warnTo((finding) => complain(`warning: ${findingText(finding)}`))

/** The configuration of `sign`, `verify` and `explain`, whose warnings go to standard error. */
export function loadLinkConfig(flags: ConfigFlags): LoadedConfig {
  return loadConfig(flags, process.env, 'links', printWarning)
}

/**
 * Makes something from the core's options, wherever they were given.
 * A config file with several sites yields one for each, and the returned function picks by a URL's host.
 */
export async function withLinkOptions<T>(
  { config, placing }: LoadedConfig,
  make: (options: OptionsInput, warn: Warn) => T,
): Promise<(url: string) => T> {
  const resolved = await importSchemes(config)
  const sites = placing(() => siteConfigs(resolved))
  const made = new Map<string, T>()

  const forSite = (name: string) => {
    const known = made.get(name)
    if (known !== undefined) return known
    const options = pickCoreOptions(sites.get(name) ?? {})
    const result = placing((warn) => under(config.sites ? ['sites', name] : [], warn, (warn) => make(options, warn)))
    made.set(name, result)
    return result
  }

  const [first = ANY_HOST] = sites.keys()
  if (sites.size === 1) {
    const only = forSite(first)
    return () => only
  }
  return (url) => {
    const host = URL.canParse(url) ? hostName(new URL(url).host) : ''
    if (sites.has(host) || sites.has(ANY_HOST)) return forSite(sites.has(host) ? host : ANY_HOST)
    throw new ConfigError('url', `must be absolute, on one of the sites ${[...sites.keys()].join(', ')}`)
  }
}
