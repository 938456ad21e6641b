import CachePolicy from 'http-cache-semantics'
import { directivesOf, encodingOf, type Headers, headerItems, headerText, secondsOf } from '../headers.js'
import type { Lifetimes } from '../site.js'
import { type Freshness, nowSeconds } from './entry.js'

/** Stored only when the origin gives them a lifetime. Errors and refusals never are. */
const STORED_ON_REQUEST = [203, 204, 301, 302, 307, 308, 404, 410]

/** The request headers that pick a variant. A compressed body depends on Accept-Encoding even if the origin omits that. */
export function varyOf(headers: Headers): string[] {
  const names = headerItems(headers.vary)
  if (encodingOf(headers) !== '') names.push('accept-encoding')
  return [...new Set(names)].sort()
}

/** Stricter than the library, which stores Set-Cookie and reads directives in lower case only. */
export function isShareable(headers: Headers): boolean {
  const directives = directivesOf(headers)
  return !(
    directives.has('private') ||
    directives.has('no-store') ||
    'set-cookie' in headers ||
    varyOf(headers).includes('*')
  )
}

/** How long a response may be reused, or `undefined` if it is for one viewer alone. */
export function freshnessOf(status: number, headers: Headers, site: Lifetimes): Freshness | undefined {
  const directives = directivesOf(headers)
  const has = (...names: string[]) => names.some((name) => directives.has(name))
  if (!isShareable(headers)) return undefined

  const stated =
    has('max-age', 's-maxage', 'no-cache') || 'expires' in headers || headerItems(headers.pragma).includes('no-cache')
  if (status !== 200 && !(stated && STORED_ON_REQUEST.includes(status))) return undefined

  const lifetimes = ['max-age', 's-maxage']
    .filter((name) => has(name))
    .map((name) => `${name}=${secondsOf(directives.get(name))}`)
  // It gets only what bears on the lifetime, already normalised.
  const policy = new CachePolicy(
    { headers: {} },
    {
      headers: {
        'cache-control': has('no-cache') ? 'no-cache' : lifetimes.join(',') || undefined,
        ...Object.fromEntries(['expires', 'date', 'pragma', 'age'].map((name) => [name, headerText(headers[name])])),
      },
    },
  )
  const forced = status === 200 ? site.forceTtl : undefined
  const bornAt = nowSeconds() - (forced === undefined ? Math.max(policy.age(), 0) : 0)
  const freshUntil = bornAt + (forced ?? (stated ? policy.maxAge() : site.defaultTtl))
  const mustRevalidate = has('no-cache', 'must-revalidate', 'proxy-revalidate')
  const grace = mustRevalidate ? 0 : (secondsOf(directives.get('stale-if-error')) ?? site.staleIfError)

  const reusable = freshUntil + grace > nowSeconds() || 'etag' in headers || 'last-modified' in headers
  return reusable ? { bornAt, freshUntil, staleUntil: freshUntil + grace } : undefined
}
