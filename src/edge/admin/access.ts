import { hash } from 'node:crypto'
import type { IncomingHttpHeaders } from 'node:http'
import { equalInConstantTime } from '../../core/compare.js'

export interface AdminAccess {
  readonly token: string | undefined
  /** The server listens on loopback. */
  readonly local: boolean
}

const LOOPBACK_HOST = /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i

/** A bearer token, or the password of Basic authentication, which is how a browser can give it. */
function offeredToken(authorization = ''): string {
  const [, kind = '', value = ''] = /^(\w+) +(\S+)$/.exec(authorization) ?? []
  if (kind.toLowerCase() === 'bearer') return value
  return kind.toLowerCase() === 'basic'
    ? Buffer.from(value, 'base64')
        .toString()
        .replace(/^[^:]*:/, '')
    : ''
}

/** Why a request may not use the admin server, if it may not. */
export function denial(
  { token, local }: AdminAccess,
  headers: IncomingHttpHeaders,
  isPage: boolean,
): [401 | 403, string] | undefined {
  const { host = '', origin, 'sec-fetch-site': site = 'none' } = headers
  // DNS rebinding: a page on another name that now resolves to this machine. Elsewhere, the token keeps it out.
  if (local && !LOOPBACK_HOST.test(host)) return [403, 'Host must be localhost or a loopback address']
  const followsLink = isPage && headers['sec-fetch-dest'] === 'document'
  const ownOrigin = origin === undefined || origin === `http://${host}` || origin === `https://${host}`
  if (!ownOrigin || !(site === 'none' || site === 'same-origin' || followsLink))
    return [403, 'Requests from other websites are refused']
  // Hashed first, so that the token's length stays secret too.
  if (
    token === undefined ||
    equalInConstantTime(hash('sha256', token), hash('sha256', offeredToken(headers.authorization)))
  )
    return undefined
  return [401, 'Give the admin token, as a bearer token or as the password']
}
