import { hash } from 'node:crypto'
import { normalisePath } from '../../core/cache-key.js'
import { encodeUrl } from '../../core/encode.js'
import { readLink } from '../../core/link.js'
import { splitTarget } from '../../core/target.js'
import { forwardedHeaders, normaliseEncodings } from '../origin/request-headers.js'
import type { Site } from '../site.js'
import type { Visit } from '../visit.js'

// A store key is "site cacheKey fingerprint [variant] [id/slice]". No part holds a space, so all that belongs to one
// URL, or to one folder, shares a prefix.

export const objectKey = ({ site, verdict }: Visit): string => `${site.name} ${verdict.cacheKey} ${site.fingerprint}`

export function variantKey(key: string, vary: readonly string[], visit: Visit): string {
  if (vary.length === 0) return key
  if (vary.length === 1 && vary[0] === 'accept-encoding') {
    return `${key} ${normaliseEncodings(visit.request.headers['accept-encoding']).replace(' ', '')}`
  }
  // The origin chose by what it was sent, which is not always what the viewer sent.
  const sent = forwardedHeaders(visit)
  const values = vary.map((name) => [name, sent[name]])
  // Hashed, since a value may be a cookie or a token.
  return `${key} ${hash('sha256', JSON.stringify(values), 'base64url')}`
}

/** The prefixes of the store keys that a purge of `url` removes: the URL as typed, and as a browser would send it. */
export function purgePrefixes(site: Site, url: string, exact: boolean): string[] {
  const { engine } = site.guard
  const spellings = [splitTarget(url), encodeUrl(url)].map(({ path, query }) => readLink(engine.settings, path + query))
  const prefixes = spellings.flatMap((link) => {
    if (!link) return []
    if (exact) return `${site.name} ${engine.cacheKeyOf(link)} `
    // The start of a query cannot go through the cache key's rules, which need whole parameters.
    return `${site.name} ${normalisePath(link.path)}${engine.isExempt(link.path) ? link.rawQuery : link.query}`
  })
  return [...new Set(prefixes)]
}
