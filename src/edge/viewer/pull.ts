// What the origin gets of an admitted request, whether the edge pulls the file or tells another proxy to.
import { randomUUID } from 'node:crypto'
import { canonicalAddress } from '../../core/address.js'
import { unlessConfigError } from '../../core/errors.js'
import { nameOf } from '../../core/query.js'
import type { Scheme } from '../../core/scheme.js'
import { cookieHeader } from '../../core/signer.js'
import { isBareHost, splitTarget } from '../../core/target.js'
import type { PullOptions } from '../cache/request.js'
import { normaliseEncodings, normaliseLanguages } from '../http/coding.js'
import { CONDITIONS, endToEnd, type Headers, headerText, without } from '../http/headers.js'
import type { OriginRequest } from '../origin/origin.js'
import type { Site, SiteScheme } from '../sites/site.js'
import type { Admission } from './admission.js'
import type { AdmittedVisit } from './visit.js'

/** The parts of a pull in which a token can travel. */
type Carriers = Pick<OriginRequest, 'target' | 'headers'>

/** A token on a later pull of a long download must still be good when it arrives. */
const FOLLOW_UP_MARGIN = 5

/** Besides ours to set: headers with which a viewer could make an origin answer for another URL or method. */
const NEVER_FORWARDED =
  /^(host|content-length|expect|cache-control|pragma|forwarded|via|x-(forwarded-.*|edgeseal-.*|real-ip|original-.*|rewrite-url|(http-)?method(-override)?))$/

/** The viewer's headers as the origin gets them. Its hop-by-hop headers go first, so that they cannot take ours along. */
export function forwardedHeaders({ req, sender, admission }: AdmittedVisit, { origin, cors }: Site): Headers {
  const headers = without(endToEnd(sender.headers), (name) => {
    // CGI-style origins read _ and - as the same character.
    const dashed = name.replaceAll('_', '-')
    if (NEVER_FORWARDED.test(dashed) || !origin?.getsHeader(dashed)) return true
    return CONDITIONS.includes(name) || (name === 'origin' && cors !== undefined)
  })
  const set = (name: string, value: string | undefined) => {
    if (value && origin?.getsHeader(name)) headers[name] = value
  }
  const [protocol, host] = admission.keyed.publicOrigin?.split('://') ?? [sender.protocol, sender.host]
  const { via } = sender.headers

  // Spellings that share an entry must look the same to the origin too, or one of them would decide for all.
  set('accept-encoding', normaliseEncodings(sender.headers['accept-encoding']))
  if (headers['accept-language'] !== undefined)
    headers['accept-language'] = normaliseLanguages(headers['accept-language'])
  set('via', `${via === undefined ? '' : `${via}, `}${req.httpVersion} edgeseal`)
  set('x-forwarded-proto', protocol === 'https' ? 'https' : 'http')
  set('x-forwarded-host', isBareHost(host) ? host : undefined)
  set('x-forwarded-for', canonicalAddress(sender.ip))
  return headers
}

/** Drops the cookies and headers that carry a token in any of the site's schemes, except those of `kept`. */
function withoutTokenHeaders(site: Site, headers: Headers, kept?: Scheme): Headers {
  if (headers.cookie === undefined && site.tokenHeaders.length === 0) return headers
  const cookies = site.tokenCookies.filter((name) => !kept?.cookies?.includes(name))
  const names = site.tokenHeaders.filter((name) => !kept?.headers?.includes(name))
  const pairs = headerText(headers.cookie).split(';')
  const cookie = pairs.filter((pair) => !cookies.includes(nameOf(pair).trim())).join(';')
  return without({ ...headers, cookie: cookie.trim() || undefined }, (name) => names.includes(name))
}

/** `undefined` if the scheme cannot sign this URL. */
function signAfresh(admission: Admission, scheme: SiteScheme, bare: Carriers, method: string): Carriers | undefined {
  const { keyed, signer } = scheme
  if (!signer) return undefined
  const { target, headers } = bare
  const url = admission.signedOrigin + target
  const options = { ...admission.binding(), ...(keyed.scheme.signOptions?.includes('method') && { method }) }
  return unlessConfigError(() => {
    if (keyed.carrier === 'query') {
      const { path, query } = splitTarget(signer.sign(url, options))
      return { target: path + query, headers }
    }
    if (keyed.carrier === 'header') return { target, headers: { ...headers, ...signer.signHeaders(url, options) } }
    const cookie = [headers.cookie ?? [], cookieHeader(signer.signCookies(url, options))].flat().join('; ')
    return { target, headers: { ...headers, cookie } }
  })
}

/**
 * Puts the token on a pull, or takes it off. The viewer's own token is kept while the origin would accept it, and
 * replaced once it has expired, its key has been retired, or the cache key has dropped a parameter that it signs.
 */
function placeToken(admission: Admission, site: Site, headers: Headers, method: string, followUp: boolean): Carriers {
  const { basis, link } = admission
  const target = admission.originTarget()
  const scheme = site.schemeFor(admission)
  const { keyed, originToken } = scheme
  const bare = { target: target.bare, headers: withoutTokenHeaders(site, headers) }
  if (originToken === 'strip' || basis === 'exempt') return bare

  const origin = admission.signedOrigin
  const own = { target: target.withToken, headers: withoutTokenHeaders(site, headers, keyed.scheme) }
  const arrival = keyed.now() + (followUp ? FOLLOW_UP_MARGIN : 0)
  // In report mode, a token that the edge would refuse goes as it came, for the origin to judge.
  const pulled = keyed.read({ url: origin + own.target, headers, ip: link.ip, method })
  const keepsOwn = basis === 'report' || (pulled !== undefined && keyed.check(pulled, arrival).ok)
  const signed = (keepsOwn ? undefined : signAfresh(admission, scheme, bare, method)) ?? own
  if (originToken === 'keep' || signed.target === bare.target) return signed
  return { target: bare.target, headers: { ...signed.headers, [originToken.header]: origin + signed.target } }
}

/** A telling piece of the URL token in `sent`, by which an echo of it is recognised. */
function traceOf(sent: string, bare: string): string | undefined {
  let longest = ''
  for (const run of sent.match(/[A-Za-z\d]{8,}/g) ?? []) {
    if (run.length > longest.length && !bare.includes(run)) longest = run
  }
  return longest || undefined
}

/** One of the cache's pulls for a visit. `site` is the visit's own, or the one that a reload has put in its place. */
export function originRequest(visit: AdmittedVisit, site: Site, options: PullOptions): OriginRequest {
  const { admission } = visit
  const { method = 'GET', followUp = false, signal } = options
  const unsigned = Object.assign(forwardedHeaders(visit, site), options.headers)
  const { target, headers } = placeToken(admission, site, unsigned, method, followUp)
  const sendsTokens = site.schemeFor(admission).originToken !== 'strip'
  return {
    method,
    target,
    headers,
    secret: sendsTokens ? traceOf(`${target} ${visit.url}`, admission.link.path + admission.query) : undefined,
    signal,
    // A scope that goes by extension may exempt `/a/` and yet guard `/a/index.html`.
    mayRead: (path) => admission.basis !== 'exempt' || admission.site.schemeSet.isExempt(path),
  }
}

/** In auth-only mode: the URL for the proxy to pull, and the key under which to store what comes back. */
export function proxyPull(admission: Admission): { url: string; key: string } {
  const { basis, scheme, keyed, link } = admission
  const { bare, withToken } = admission.originTarget(false)
  // A proxy that stores what a refused request brings stores it under a key that nobody else will have.
  const key = basis === 'report' ? `unverified:${randomUUID()}` : admission.cacheKey
  if (scheme.originToken !== 'keep') return { url: bare, key }
  if (admission.tokenSurvivesKeyRule()) return { url: withToken, key }
  // The proxy takes only a URL from us, so a token in a cookie or a header cannot be replaced.
  const fresh = admission.hasUrlToken && signAfresh(admission, scheme, { target: bare, headers: {} }, 'GET')
  if (fresh) return { url: fresh.target, key }
  return { url: admission.originTarget(true).withToken, key: keyed.cacheKey(link.path, '') + admission.query }
}
