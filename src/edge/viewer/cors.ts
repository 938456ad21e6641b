import type { IncomingHttpHeaders } from 'node:http'
import type { AllowedOrigins } from '../sites/option-types.js'

const EXPOSED = {
  'access-control-expose-headers': 'Accept-Ranges, Content-Length, Content-Range, ETag, X-Cache, X-Edgeseal-Reason',
}

const OPEN = { 'access-control-allow-origin': '*', ...EXPOSED }

/** The headers for a request's `Origin`. They are added after the cache, so no entry depends on who asked first. */
export function corsHeaders(allowed: AllowedOrigins, origin = ''): Readonly<Record<string, string>> {
  if (allowed === '*') return OPEN
  if (!allowed.includes(origin)) return { vary: 'Origin' }
  return {
    vary: 'Origin',
    'access-control-allow-origin': origin,
    'access-control-allow-credentials': 'true',
    ...EXPOSED,
  }
}

export function preflightHeaders(headers: IncomingHttpHeaders): Record<string, string> {
  return {
    'access-control-allow-methods': 'GET, HEAD',
    'access-control-allow-headers': headers['access-control-request-headers'] ?? 'range',
    'access-control-max-age': '600',
  }
}
