import type { IncomingHttpHeaders } from 'node:http'
import { nameOf } from '../../core/query.js'
import { isBareHost } from '../../core/target.js'
import { canonicalAddress } from '../../schemes/address.js'
import { endToEnd, type Headers, headerItems, headerText, without } from '../headers.js'
import type { Visit } from '../visit.js'

/** What the cache answers by itself. A pull carries these only when it bypasses the cache. */
export const CONDITIONS = ['range', 'if-range', 'if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since']

/** Besides ours to set: headers with which a viewer could make an origin answer for another URL or method. */
const NEVER_FORWARDED =
  /^(host|content-length|expect|cache-control|pragma|forwarded|via|x-(forwarded-.*|edgeseal-.*|real-ip|original-.*|rewrite-url|(http-)?method(-override)?))$/

/** One of four values, so that `gzip, br` and `br, gzip` share an entry. */
export function normaliseEncodings(header: IncomingHttpHeaders['accept-encoding']): string {
  if (header === undefined) return 'identity'
  const items = headerItems(header).map((item) => item.split(';').map((part) => part.trim()))
  const accepts = (coding: string) =>
    items.some(([name, weight = '']) => name === coding && !/^q=0(\.0*)?$/.test(weight))
  return ['br', 'gzip'].filter(accepts).join(', ') || 'identity'
}

export function withoutCookies(header: Headers[string] | undefined, names: readonly string[]): string {
  const pairs = headerText(header).split(';')
  return pairs
    .filter((pair) => !names.includes(nameOf(pair).trim()))
    .join(';')
    .trim()
}

/** The viewer's headers as the origin gets them. Its hop-by-hop headers go first, so that they cannot take ours along. */
export function forwardedHeaders({ request, site }: Visit): Headers {
  // CGI-style origins read _ and - as the same character.
  const isOurs = (name: string) => NEVER_FORWARDED.test(name.replaceAll('_', '-')) || CONDITIONS.includes(name)
  const headers = without(
    endToEnd(request.headers),
    (name) => isOurs(name) || (name === 'origin' && site.cors !== undefined),
  )
  const { publicOrigin } = site.guard.engine.settings
  const [protocol, host] = publicOrigin?.split('://') ?? [request.protocol, request.host]
  const client = canonicalAddress(request.ip)

  headers['accept-encoding'] = normaliseEncodings(request.headers['accept-encoding'])
  headers.via = [request.headers.via ?? [], `${request.raw.httpVersion} edgeseal`].flat().join(', ')
  headers['x-forwarded-proto'] = protocol === 'https' ? 'https' : 'http'
  if (isBareHost(host)) headers['x-forwarded-host'] = host
  if (client) headers['x-forwarded-for'] = client
  if (site.upstream?.host) headers.host = site.upstream.host
  return headers
}
