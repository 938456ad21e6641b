import { unlessConfigError } from '../../core/errors.js'
import { originTargets } from '../../core/origin-target.js'
import { cookieHeader } from '../../core/signer.js'
import { splitTarget } from '../../core/target.js'
import { type Headers, without } from '../headers.js'
import type { Site } from '../site.js'
import type { Visit } from '../visit.js'
import { withoutCookies } from './request-headers.js'

export interface OriginRequest {
  readonly path: string
  readonly headers: Headers
}

/** A token on a later pull of a long download must still be good when it arrives. */
const FOLLOW_UP_MARGIN = 5

function withoutToken({ guard }: Site, headers: Headers): Headers {
  const { scheme } = guard.engine.settings
  const cookie = withoutCookies(headers.cookie, scheme.cookies ?? []) || undefined
  return without({ ...headers, cookie }, (name) => scheme.headers?.includes(name) === true)
}

/** `undefined` if the site cannot sign this URL. */
function signAfresh(visit: Visit, site: Site, origin: string, bare: OriginRequest): OriginRequest | undefined {
  const { signer } = site
  const { scheme, params } = site.guard.engine.settings
  if (!signer) return undefined
  const url = origin + bare.path
  return unlessConfigError(() => {
    if (params.length > 0 || scheme.pathTokenLength) {
      const { path, query } = splitTarget(signer.sign(url, visit.binding()))
      return { path: path + query, headers: bare.headers }
    }
    if (!scheme.cookies?.length)
      return { ...bare, headers: { ...bare.headers, ...signer.signHeaders(url, visit.binding()) } }
    const cookie = [bare.headers.cookie ?? [], cookieHeader(signer.signCookies(url, visit.binding()))].flat().join('; ')
    return { ...bare, headers: { ...bare.headers, cookie } }
  })
}

/**
 * Puts the token on a pull, or takes it off. The viewer's own token is kept while the origin would accept it, and
 * replaced once it has expired, its key has been retired, or the cache key has dropped a parameter that it signs.
 */
export function addCredentials(visit: Visit, site: Site, headers: Headers, followUp: boolean): OriginRequest {
  const { exempt } = visit.verdict
  const link = visit.link()
  const { stripped, kept } = originTargets(visit.site.guard.engine.settings, link, exempt)
  const bare = { path: stripped, headers: withoutToken(site, headers) }
  if (exempt || site.originToken === 'strip') return bare

  const { engine } = site.guard
  const origin = link.origin ?? 'https://edge.invalid'
  const arrival = engine.settings.clock() + (followUp ? FOLLOW_UP_MARGIN : 0)
  const stillGood = engine.verify({ url: origin + kept, headers, ip: link.ip }, arrival).ok
  const signed = (stillGood ? undefined : signAfresh(visit, site, origin, bare)) ?? { path: kept, headers }
  if (site.originToken === 'keep' || signed.path === stripped) return signed
  return { path: stripped, headers: { ...signed.headers, [site.originToken.header]: origin + signed.path } }
}
