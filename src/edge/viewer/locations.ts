import { normalisePath } from '../../core/cache-key.js'
import { unambiguousPath } from '../../core/target.js'
import type { HeaderList } from '../http/headers.js'
import { opens, type Resource, tokenOf, type UrlToken, withToken } from '../sites/issuer.js'
import type { Admission } from './admission.js'
import { ChildTokens } from './child-tokens.js'
import { type SiteUrl, SiteUrls, spell, withoutTokens } from './site-urls.js'
import type { AdmittedVisit } from './visit.js'

export const REDIRECTS = [301, 302, 303, 307, 308]

/** A header's text has a character for each byte. */
const escapeBytes = (text: string): string =>
  text.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`)

/** Origins escape the path again in their own way. */
const fileOf = (path: string): string => unambiguousPath(path) ?? normalisePath(path)

function onlyAddsSlash(admission: Admission, { path, query }: Resource): boolean {
  const queries = ['', admission.query, admission.keyed.keyQuery(admission.query)]
  return path.endsWith('/') && fileOf(path.slice(0, -1)) === fileOf(admission.link.path) && queries.includes(query)
}

function tokenFor(admission: Admission, target: Resource): UrlToken | undefined {
  if (!admission.hasUrlToken || admission.site.schemeSet.isExempt(target.path)) return undefined
  if (admission.site.settings.signRedirects) return new ChildTokens(admission).forFile(target)
  return onlyAddsSlash(admission, target) ? new ChildTokens(admission).forFileAlone(target) : undefined
}

/**
 * Whether the URL may stay as it is: it needs no token, or the origin signed it. A token that the origin only repeats
 * is either useless there, or one that the edge made for its pull, which outlives the viewer's.
 */
function standsAlone(visit: AdmittedVisit, { path, query }: Resource): boolean {
  const { headers, ip, method, admission } = visit
  const { verdict, keyed, link } = visit.site.schemeSet.decide({ url: path + query, headers, ip, method })
  if (!verdict.ok || !link) return false
  if (verdict.exempt || (verdict.expiresAt ?? 0) <= (admission.expiresAt ?? Number.POSITIVE_INFINITY)) return true
  const pulled = { path: admission.link.path, query: admission.keyed.keyQuery(admission.query) }
  return !opens(admission.link, keyed, pulled, tokenOf(keyed, link))
}

function targetFor(visit: AdmittedVisit, url: SiteUrl, isRedirect: boolean): string {
  const bare = withoutTokens(visit, url) ?? url
  const token = isRedirect && !url.outside ? tokenFor(visit.admission, bare) : undefined
  if (token) return withToken(bare, token)
  return withToken(isRedirect && standsAlone(visit, url) ? url : bare, {})
}

function locationFor(visit: AdmittedVisit, written: string, isRedirect: boolean): string {
  const url = new SiteUrls(visit).resolve(escapeBytes(written))
  if (!url) return written
  if (url.outside && isRedirect) visit.fault = 'The origin redirects to a path outside its base path'
  const target = targetFor(visit, url, isRedirect)
  // A relative URL would be resolved below the viewer's path token.
  const isUnchanged = !url.mapped && target === url.path + url.query && visit.admission.link.pathToken === ''
  return isUnchanged ? written : spell(url.host, target) + url.hash
}

/**
 * Turns the origin's addresses into the edge's, and signs what may be signed. `written` holds a response's `Location`
 * and `Content-Location`.
 */
export function mapLocations(visit: AdmittedVisit, status: number, written: HeaderList): HeaderList {
  return written.map((item, at) =>
    at % 2 === 0 ? item : locationFor(visit, item, written[at - 1] === 'location' && REDIRECTS.includes(status)),
  )
}
