import type { IncomingHttpHeaders } from 'node:http'
import { checkCommaList } from '../../core/check.js'
import { ConfigError } from '../../core/errors.js'

/** The CORS headers for a request's `Origin`. They are added after the cache, so no entry depends on who asked first. */
export type Cors = (origin: string | undefined) => Readonly<Record<string, string>>

const EXPOSED = {
  'access-control-expose-headers': 'Accept-Ranges, Content-Length, Content-Range, ETag, X-Cache, X-Edgeseal-Reason',
}

export function compileCors(value: unknown): Cors | undefined {
  if (value === undefined || value === false) return undefined
  const origins = value === true ? ['*'] : checkCommaList('cors', value)
  if (origins.join() === '*') {
    const open = { 'access-control-allow-origin': '*', ...EXPOSED }
    return () => open
  }
  if (origins.length === 0 || origins.some((origin) => !URL.canParse(origin) || new URL(origin).origin !== origin)) {
    throw new ConfigError('cors', "must be true, '*', or origins such as https://app.example.com without a final slash")
  }
  return (origin = '') => ({
    vary: 'Origin',
    ...(origins.includes(origin) && {
      'access-control-allow-origin': origin,
      'access-control-allow-credentials': 'true',
      ...EXPOSED,
    }),
  })
}

export function preflightHeaders(headers: IncomingHttpHeaders): Record<string, string> {
  return {
    'access-control-allow-methods': 'GET, HEAD',
    'access-control-allow-headers': headers['access-control-request-headers'] ?? 'range',
    'access-control-max-age': '600',
  }
}
