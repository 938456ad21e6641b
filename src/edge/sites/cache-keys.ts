import { normalisePath } from '../../core/cache-key.js'
import { encodeUrl } from '../../core/encode.js'
import { splitTarget } from '../../core/target.js'
import type { Site } from './site.js'

// A store key is "site cacheKey fingerprint [variant] [id/slice]". No part holds a space, so all that belongs to one
// URL, or to one folder, shares a prefix.

export const objectKey = (site: Site, cacheKey: string): string => `${site.name} ${cacheKey} ${site.fingerprint}`

/** The prefixes of the store keys that a purge of `url` removes: the URL as typed, and as a browser would send it. */
export function purgePrefixes(site: Site, url: string, exact: boolean): string[] {
  const spellings = [splitTarget(url), encodeUrl(url)].map(({ path, query }) => path + query)
  const readings = site.schemes.flatMap(({ keyed }) => spellings.map((target) => ({ keyed, link: keyed.read(target) })))
  const prefixes = readings.flatMap(({ keyed, link }) => {
    if (!link) return []
    const query = site.schemeSet.isExempt(link.path) ? link.rawQuery : link.query
    // The start of a query cannot go through the cache key's rules, which need whole parameters.
    return exact
      ? `${site.name} ${keyed.cacheKey(link.path, query)} `
      : `${site.name} ${normalisePath(link.path)}${query}`
  })
  return [...new Set(prefixes)]
}
