import { checkMembers, checkText } from '../core/check.js'
import { encodeUrl } from '../core/encode.js'
import { ConfigError, ignoreWarning, reportedAs } from '../core/errors.js'
import type { Store } from './cache/store.js'
import { purgePrefixes } from './sites/cache-keys.js'
import type { Sites } from './sites/index.js'

/** An absolute URL picks its host's site. A bare path means every site. A token in it is ignored. */
export type PurgeRequest = { url: string; prefix?: undefined } | { prefix: string; url?: undefined }

/** The prefixes of the store keys to remove. */
export function resolvePurge(sites: Sites, request: unknown): string[] {
  const { url, prefix } = checkMembers('', request, ['url', 'prefix'])
  const option = url === undefined ? 'prefix' : 'url'
  const text = checkText(option, url ?? prefix)
  if (text === undefined || (url !== undefined && prefix !== undefined))
    throw new ConfigError('url', 'give either url or prefix')

  const { origin } = reportedAs(option, ignoreWarning, () => encodeUrl(text))
  const site = origin === '' ? undefined : sites.forHost(new URL(origin).host)
  if (origin !== '' && !site) throw new ConfigError(option, 'no site has this host')
  return (site ? [site] : sites.all).flatMap((each) => purgePrefixes(each, text, option === 'url'))
}

/**
 * A purge has two steps. With several workers, each takes the first, and then one of them takes the second for all.
 * `sites` is a function because a reload replaces them.
 */
export function createPurger(store: Store, sites: () => Sites) {
  async function dropHere(prefixes: string[]): Promise<number> {
    const counts = await Promise.all(prefixes.map((prefix) => store.purgeHere(prefix)))
    return counts.reduce((sum, count) => sum + count, 0)
  }
  return {
    purgeLocal: async (request: PurgeRequest) => dropHere(resolvePurge(sites(), request)),
    purgeShared: async (request: PurgeRequest) => store.purgeTiers(resolvePurge(sites(), request)),
    async purge(request: PurgeRequest): Promise<number> {
      const prefixes = resolvePurge(sites(), request)
      const [count] = await Promise.all([dropHere(prefixes), store.purgeTiers(prefixes)])
      return count
    },
  }
}
