// Whether a response may be shared, and for how long.
import { parseHttpDate } from '../http/date.js'
import { directivesOf, encodingOf, type Headers, headerItems, headerText, secondsOf } from '../http/headers.js'
import { type Entry, type Freshness, isFresh, isInTime, nowSeconds } from './entry.js'
import type { BypassCause, Lifetimes } from './request.js'

/** What the origin asks of this cache. Times are seconds. */
export interface CachePolicy {
  readonly mayStore: boolean
  /** Counted from the response's `Date`. Missing if the origin states none. */
  readonly lifetime: number | undefined
  /** The response is never served stale. */
  readonly mustRevalidate: boolean
  /** `s-maxage` forbids it too (RFC 9111, section 5.2.2.10), unless the origin also sends a `stale-` directive. */
  readonly hasSharedMaxAge: boolean
  readonly staleIfError: number | undefined
  readonly staleWhileRevalidate: number | undefined
}

type Directives = ReadonlyMap<string, string>

const forbidsStoring = (directives: Directives) => directives.has('private') || directives.has('no-store')

const BAN = /(^|[\s,;])(private|no-store)(?![\w-])/i

export const bansSurrogates = (headers: Headers): boolean =>
  'surrogate-control' in headers && BAN.test(headerText(headers['surrogate-control']))

export const bansNginx = (headers: Headers): boolean =>
  'x-accel-expires' in headers && headerItems(headers['x-accel-expires']).some((value) => /^(0+|off)$/.test(value))

const ASKS_FOR_SHARING = ['max-age', 's-maxage', 'public']

const PAIR = String.raw`[a-z*][a-z\d_.*-]*(?:=(?:"(?:[^"\\]|\\.)*"|\([^()]*\)|[^\s,;"()]+))?`
const MEMBER = `${PAIR}(?:; *${PAIR})*`
const DICTIONARY = new RegExp(`^${MEMBER}(?:[ \\t]*,[ \\t]*${MEMBER})*$`, 'i')

/** `CDN-Cache-Control` is a structured dictionary. One that is empty or invalid is ignored (RFC 9213, section 2.1). */
function cdnDirectives(header: string): Directives | undefined {
  if (!DICTIONARY.test(header)) return undefined
  const directives = new Map<string, string>()
  for (const member of header.replace(/"(?:[^"\\]|\\.)*"/g, '""').split(',')) {
    const text = member.replace(/;.*/, '').trim().toLowerCase()
    if (/^(max-age|s-maxage|stale-if-error|stale-while-revalidate)(?!=\d+$)(=|$)/.test(text)) return undefined
    directives.set(text.replace(/=.*/, ''), text)
  }
  return directives
}

/** `Surrogate-Control`, less the directives that name a device. `max-age=60+30` may be stale for 30 seconds. */
function surrogateDirectives(header: string): Directives | undefined {
  const forAll = headerItems(header).filter((item) => !item.includes(';'))
  const text = forAll.join().replace(/(max-age=\d+)\+(\d+)/, '$1,stale-if-error=$2')
  const directives = directivesOf({ 'cache-control': text })
  return directives.has('max-age') || directives.has('no-cache') ? directives : undefined
}

const dateOf = (headers: Headers): number => parseHttpDate(headers.date) || Math.floor(Date.now() / 1000)

/** nginx's `X-Accel-Expires` is a number of seconds, or `@` and a Unix time. */
function accelLifetime(headers: Headers): number | undefined {
  const [, at, digits] = /^(@?)(\d{1,15})$/.exec(headerText(headers['x-accel-expires'])) ?? []
  if (digits === undefined) return undefined
  return Math.min(Math.max(Number(digits) - (at ? dateOf(headers) : 0), 0), 2 ** 31)
}

/** The lifetime that `Expires` gives. A value that is no date means that the response has expired. */
export function expiresLifetime(headers: Headers): number | undefined {
  if (headers.expires === undefined) return undefined
  return Math.min(Math.max(parseHttpDate(headers.expires) - dateOf(headers) || 0, 0), 2 ** 31)
}

function policyFrom(directives: Directives, mayStore: boolean, fallback?: number): CachePolicy {
  const seconds = (name: string) => secondsOf(directives.get(name))
  const noCache = directives.has('no-cache')
  return {
    mayStore,
    lifetime: noCache ? 0 : (seconds('s-maxage') ?? seconds('max-age') ?? fallback),
    mustRevalidate: noCache || directives.has('must-revalidate') || directives.has('proxy-revalidate'),
    hasSharedMaxAge: directives.has('s-maxage'),
    staleIfError: seconds('stale-if-error'),
    staleWhileRevalidate: seconds('stale-while-revalidate'),
  }
}

/** The first header that is addressed to a cache like this one takes the place of `Cache-Control` and `Expires`. */
function targetedPolicy(headers: Headers, general: Directives): CachePolicy | undefined {
  const cdn = headerText(headers['cdn-cache-control']).trim()
  const surrogate = headerText(headers['surrogate-control'])
  // A ban in any of them holds, even in a header that is malformed or that another one outranks.
  if (BAN.test(cdn) || bansSurrogates(headers) || bansNginx(headers)) return policyFrom(general, false)

  const directives = cdnDirectives(cdn)
  // Only a `CDN-Cache-Control` that asks for sharing overrules `private`. No standard says that the older headers do.
  const mayStore = !general.has('private')
  if (directives) return policyFrom(directives, mayStore || ASKS_FOR_SHARING.some((name) => directives.has(name)))
  const forSurrogates = surrogateDirectives(surrogate)
  if (forSurrogates) return policyFrom(forSurrogates, mayStore)
  const lifetime = accelLifetime(headers)
  if (lifetime === undefined) return undefined
  return { ...policyFrom(general, mayStore), lifetime }
}

export function cachePolicyOf(headers: Headers): CachePolicy {
  const directives = directivesOf(headers)
  const isTargeted = 'cdn-cache-control' in headers || 'surrogate-control' in headers || 'x-accel-expires' in headers
  const targeted = isTargeted ? targetedPolicy(headers, directives) : undefined
  if (targeted) return targeted
  const pragma = headerItems(headers.pragma).includes('no-cache') ? 0 : undefined
  return policyFrom(directives, !forbidsStoring(directives), pragma ?? expiresLifetime(headers))
}

const KNOWN_STATUSES = [200, 203, 204, 300, 301, 302, 303, 307, 308, 404, 410]

/**
 * A status other than 200 is stored only with a lifetime from the origin. Errors and refusals never are, and neither
 * are 206, 226 and 304, which make sense only beside the request that they answer.
 */
function isStorableStatus(status: number, headers: Headers, policy: CachePolicy): boolean {
  if (status === 200) return true
  if (policy.lifetime === undefined) return false
  if (KNOWN_STATUSES.includes(status)) return true
  return status < 400 && ![206, 226, 304].includes(status) && !directivesOf(headers).has('must-understand')
}

/** The request headers that pick a variant. A compressed body depends on Accept-Encoding even if the origin omits that. */
export function varyOf(headers: Headers): string[] {
  const names = headerItems(headers.vary)
  if (encodingOf(headers) !== '') names.push('accept-encoding')
  return names.length < 2 ? names : [...new Set(names)].sort()
}

function whyUnshareable(headers: Headers, policy: CachePolicy): BypassCause | undefined {
  if (!policy.mayStore) {
    const said = ['cache-control', 'cdn-cache-control', 'surrogate-control'].map((name) => headerText(headers[name]))
    return /private/i.test(said.join()) ? 'private' : 'no-store'
  }
  if ('set-cookie' in headers) return 'set-cookie'
  return headerItems(headers.vary).includes('*') ? 'vary' : undefined
}

export const isShareable = (headers: Headers, policy = cachePolicyOf(headers)): boolean =>
  whyUnshareable(headers, policy) === undefined

/** For a response to which `freshnessOf` gives no lifetime. */
export function whyNotStored(status: number, headers: Headers): BypassCause {
  const policy = cachePolicyOf(headers)
  return (
    whyUnshareable(headers, policy) ?? (isStorableStatus(status, headers, policy) ? 'expired-on-arrival' : 'status')
  )
}

/** The age of a response that has just arrived (RFC 9111, section 4.2.3). */
function initialAge(headers: Headers, policy: CachePolicy, requestTime: number, now: number): number {
  const [age = ''] = headerItems(headers.age)
  // The delay counts only behind another cache. Otherwise a slow origin's short lifetimes would be over on arrival.
  const corrected = /^\d+$/.test(age) ? Math.min(Number(age), 2 ** 31) + Math.max(now - requestTime, 0) : 0
  // The origin's clock has no bearing on a lifetime that the origin did not set.
  if (policy.lifetime === undefined) return corrected
  const apparent = Math.floor(now) - parseHttpDate(headers.date)
  // Dates have whole seconds, so a difference of one may be a matter of milliseconds.
  return apparent > 1 ? Math.max(corrected, apparent) : corrected
}

/** How long a response may be reused, or `undefined` if it is for one request alone. */
export function freshnessOf(
  status: number,
  headers: Headers,
  ttl: Lifetimes,
  requestTime = nowSeconds(),
): Freshness | undefined {
  const policy = cachePolicyOf(headers)
  if (!isShareable(headers, policy) || !isStorableStatus(status, headers, policy)) return undefined

  const now = nowSeconds()
  const forced = status === 200 ? ttl.forceTtl : undefined
  const bornAt = forced === undefined ? now - initialAge(headers, policy, requestTime, now) : now
  const freshUntil = bornAt + (forced ?? policy.lifetime ?? ttl.defaultTtl)
  const onError = policy.mustRevalidate ? 0 : (policy.staleIfError ?? (policy.hasSharedMaxAge ? 0 : ttl.staleIfError))

  const usable = freshUntil + Math.max(onError, revalidationWindow(policy)) > now
  const revalidatable = status === 200 && ('etag' in headers || 'last-modified' in headers)
  return usable || revalidatable ? { bornAt, freshUntil, staleUntil: freshUntil + onError } : undefined
}

/** The same, with a lifetime of `seconds` at most. */
export function shortened(freshness: Freshness, seconds = Number.POSITIVE_INFINITY): Freshness {
  const { bornAt, freshUntil, staleUntil } = freshness
  if (!(bornAt + seconds < freshUntil)) return freshness
  return { bornAt, freshUntil: bornAt + seconds, staleUntil: bornAt + seconds + (staleUntil - freshUntil) }
}

const revalidationWindow = (policy: CachePolicy): number =>
  policy.mustRevalidate ? 0 : (policy.staleWhileRevalidate ?? 0)

/** RFC 5861's `stale-while-revalidate`. */
export function mayServeWhileRevalidating(entry: Entry): boolean {
  return !entry.unconfirmed && isInTime(entry, entry.freshUntil + revalidationWindow(cachePolicyOf(entry.headers)))
}

/** The statuses for which `stale-if-error` applies (RFC 5861, section 4). */
export const isOriginError = (status: number): boolean => [500, 502, 503, 504].includes(status)

/** A refusal or a fault says nothing about the file, so it is no reason to forget a stored response. */
export const supersedesStored = (status: number): boolean => status < 400 || [404, 410, 416].includes(status)

/** Whether a response that has just arrived may serve a second request only once the origin has validated it. */
export function needsValidation(entry: Entry): boolean {
  if (isFresh(entry)) return false
  const { mustRevalidate, hasSharedMaxAge } = cachePolicyOf(entry.headers)
  return mustRevalidate || hasSharedMaxAge
}
