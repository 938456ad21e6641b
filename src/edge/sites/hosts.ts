import { CORE_OPTIONS, overlayOptions } from '../../api.js'
import { checkMembers, isRecord } from '../../core/check.js'
import { ConfigError } from '../../core/errors.js'
import { isBareHost } from '../../core/target.js'
import { SOURCE_OPTIONS } from '../origin/index.js'
import { rowsAt, type SiteInput, unmetNeed } from './options.js'

/** All that a site may hold. */
export const SITE_OPTIONS: readonly string[] = [...CORE_OPTIONS, ...Object.keys(rowsAt('site'))]

export const ANY_HOST = '*'

/** Lower case, without a port or a final dot. */
export const hostName = (host: string): string => host.toLowerCase().replace(/\.?(:\d*)?$/, '')

/** A site's own origin replaces the general one, of whatever kind, and with it each default that it would refuse. */
function replacedBy(own: Record<string, unknown>, general: object): object {
  if (SOURCE_OPTIONS.every((name) => own[name] === undefined)) return {}
  const replaced = Object.entries(rowsAt('site')).filter(
    ([name, row]) =>
      SOURCE_OPTIONS.includes(name) ||
      unmetNeed(row, { ...own, [name]: Reflect.get(general, name) })?.ifUnmet === 'refuse',
  )
  return Object.fromEntries(replaced.map(([name]) => [name, undefined]))
}

/** Each site's options by host name, with the top level's as defaults. */
export function siteConfigs<T extends SiteInput>(config: T & { sites?: unknown }): Map<string, T> {
  if (config.sites === undefined) return new Map([[ANY_HOST, config]])
  if (!isRecord(config.sites) || Object.keys(config.sites).length === 0) {
    throw new ConfigError('sites', 'must map at least one host name to its options')
  }
  const configs = new Map<string, T>()
  for (const [host, given] of Object.entries(config.sites)) {
    const name = host.toLowerCase()
    if (name !== ANY_HOST && (!isBareHost(name) || hostName(name) !== name || configs.has(name))) {
      throw new ConfigError(['sites', host], "must be a host name without a port, listed once, or '*'")
    }
    const own = checkMembers(['sites', host], given ?? {}, SITE_OPTIONS)
    configs.set(name, overlayOptions({ ...config, ...replacedBy(own, config) }, own))
  }
  return configs
}
