// The headers that a viewer gets. No cache downstream may keep a response for longer than its link has left.
import { nowSeconds } from '../cache/entry.js'
import { bansNginx, bansSurrogates, cachePolicyOf, expiresLifetime } from '../cache/freshness.js'
import { parseHttpDate } from '../http/date.js'
import { directivesOf, type HeaderList, type Headers, headerText, listOf, secondsOf } from '../http/headers.js'
import type { Admission } from './admission.js'
import { corsHeaders } from './cors.js'
import { manifestFormatOf } from './manifests/index.js'
import type { AdmittedVisit } from './visit.js'

/** A response's headers, worked out once for all of its viewers. */
export interface PreparedHead {
  /** All that are the same for every viewer. */
  readonly fixed: HeaderList
  /** The same without the origin's CORS headers, for a site that sets its own. */
  readonly fixedWithoutCors: HeaderList
  readonly lifetime: Lifetime
  /** `Location` and `Content-Location` as the origin wrote them. */
  readonly locations: HeaderList
  readonly mediaType: string
}

/** Times are seconds. */
interface Lifetime {
  /** `Cache-Control`, `Expires` and `Date` as the origin wrote them. */
  readonly written: HeaderList
  readonly hasCacheControl: boolean
  /** The origin's, from `max-age` or `Expires`, or else the one that the edge supplies. */
  readonly maxAge: number | undefined
  readonly isSupplied: boolean
  readonly sharedMaxAge: number | undefined
  /** The longer of the two lifetimes. */
  readonly longest: number
  /** How long after that a cache may still answer. */
  readonly staleFor: number
  /** The Unix time of an `Expires` that stands alone. nginx compares it with its own clock, not with `Date`. */
  readonly expires: number
  /** The directives that neither give a lifetime nor say who may store it, each followed by a comma and a space. */
  readonly others: string
  /** `public, `, `private, ` or nothing. */
  readonly audience: string
  /** The directives that let a cache answer after the lifetime. */
  readonly extensions: string
}

/** Ours to write, or able to make a cache downstream outlast the link. */
export const REPLACED =
  /^(age|date|expires|x-cache|content-length|content-range|accept-ranges|surrogate-control|x-accel-expires|(.+-)?cache-control)$/

const isLocation = (name: string) => name === 'location' || name === 'content-location'

/** The `max-age` for a response that gives browsers none. */
function supply(headers: Headers, edgeLifetime: number | undefined): number | undefined {
  // A lifetime that is meant for shared caches alone is not passed on to browsers.
  if (edgeLifetime !== undefined && cachePolicyOf(headers).lifetime === undefined)
    return Math.floor(edgeLifetime + 0.001)
  // Given only a date, a browser guesses a lifetime, and it keeps a permanent redirect for good.
  return headers['last-modified'] || (edgeLifetime !== undefined && headers.location) ? 0 : undefined
}

function lifetimeOf(headers: Headers, edgeLifetime: number | undefined): Lifetime {
  const directives = directivesOf(headers)
  const joined = { others: '', audience: '', extensions: '' }
  for (const [name, text] of directives) {
    if (name === 'public' || name === 'private') joined.audience += `${text}, `
    else if (name.startsWith('stale-')) joined.extensions += `${text}, `
    else if (name !== 'max-age' && name !== 's-maxage') joined.others += `${text}, `
  }
  const seconds = (name: string) => secondsOf(directives.get(name))
  const stated = seconds('max-age') ?? expiresLifetime(headers)
  // `no-cache="field"` leaves a browser free to reuse the rest.
  const unstored = directives.has('no-store') || directives.get('no-cache')?.includes('=') === false
  const maxAge = stated ?? (unstored ? undefined : supply(headers, edgeLifetime))
  const sharedMaxAge = seconds('s-maxage')
  return {
    written: listOf({ 'cache-control': headers['cache-control'], expires: headers.expires, date: headers.date }),
    hasCacheControl: 'cache-control' in headers,
    maxAge,
    isSupplied: maxAge !== stated,
    sharedMaxAge,
    longest: Math.max(maxAge ?? 0, sharedMaxAge ?? 0),
    staleFor: Math.max(seconds('stale-while-revalidate') ?? 0, seconds('stale-if-error') ?? 0),
    expires: directives.has('max-age') ? 0 : parseHttpDate(headers.expires) || 0,
    others: joined.others,
    audience: joined.audience,
    extensions: joined.extensions,
  }
}

/** `edgeLifetime` is used where the origin states none. */
export function prepareHead(headers: Headers, edgeLifetime?: number): PreparedHead {
  // `Alt-Svc` is true only of the origin.
  const fixed = listOf(headers, (name) => !REPLACED.test(name) && !isLocation(name) && name !== 'alt-svc')
  // A CDN in front of the edge must hear of a ban, or it would share what the edge has kept apart.
  const forCdns = headerText(headers['cdn-cache-control'])
  const ban = /(?<![\w-])(private|no-store|no-cache)(?![\w-])/i.exec(forCdns)?.[0]
  if (ban) fixed.push('cdn-cache-control', ban.toLowerCase())
  if (bansSurrogates(headers)) fixed.push('surrogate-control', 'no-store')
  if (bansNginx(headers)) fixed.push('x-accel-expires', '0')
  const isCors = (index: number) => fixed[index - (index % 2)]?.startsWith('access-control-')
  const withoutCors = fixed.filter((_item, index) => !isCors(index))
  return {
    fixed,
    fixedWithoutCors: withoutCors.length === fixed.length ? fixed : withoutCors,
    lifetime: lifetimeOf(headers, edgeLifetime),
    locations: listOf(headers, isLocation),
    mediaType: headerText(headers['content-type']),
  }
}

function keepsOriginsLifetime({ lifetime, mediaType }: PreparedHead, admission: Admission, left: number): boolean {
  if (admission.isPrivate && lifetime.audience !== 'private, ') return false
  if (lifetime.isSupplied) {
    // Without a link to outlast, only a live manifest is harmed by the lifetime that a browser would guess.
    const isOpen = left === Number.POSITIVE_INFINITY && lifetime.hasCacheControl
    return isOpen && !manifestFormatOf(admission.cacheKey, mediaType)
  }
  if (lifetime.longest + lifetime.staleFor > left) return false
  return lifetime.expires === 0 || lifetime.expires <= Math.ceil(nowSeconds()) + left
}

/** Adds `Cache-Control` and `Age`, and `Expires` and `Date` if the origin's still hold. */
function addLifetime(list: HeaderList, head: PreparedHead, admission: Admission, age: number): void {
  const { expiresAt, isPrivate, site } = admission
  const { lifetime } = head
  const { maxAge, sharedMaxAge } = lifetime
  const left = expiresAt === null ? Number.POSITIVE_INFINITY : Math.max(expiresAt - site.now(), 0)
  // Caches subtract Age from the lifetime, so a capped lifetime is counted from now and goes without Age.
  const capped = lifetime.longest > left

  if (keepsOriginsLifetime(head, admission, left)) {
    list.push(...lifetime.written)
  } else {
    const cap = (seconds: number) => (capped ? Math.max(Math.min(seconds - age, left), 0) : seconds)
    let value = (isPrivate ? 'private, ' : lifetime.audience) + lifetime.others
    if (lifetime.longest + lifetime.staleFor <= left) value += lifetime.extensions
    if (sharedMaxAge !== undefined && !isPrivate) value += `s-maxage=${cap(sharedMaxAge)}, `
    value = maxAge === undefined ? value.slice(0, -2) : `${value}max-age=${cap(maxAge)}`
    if (value !== '') list.push('cache-control', value)
  }
  if (age > 0 && !capped) list.push('age', String(age))
}

/** The headers that one viewer gets, but for the locations and those about the body's length. */
export function headFor(visit: AdmittedVisit, head: PreparedHead, age: number): HeaderList {
  const { cors } = visit.site
  const list = cors ? head.fixedWithoutCors.concat(listOf(corsHeaders(cors, visit.headers.origin))) : head.fixed.slice()
  addLifetime(list, head, visit.admission, Math.floor(age))
  list.push('x-cache', visit.cacheStatus ?? 'BYPASS')
  return list
}
