// The nginx variables that a template may use, each with the value that nginx gives it.

import { isUtf8 } from 'node:buffer'
import { canonicalAddress } from '../../core/address.js'
import { named, type Phrase, phrase } from '../../core/errors.js'
import { nameOf } from '../../core/query.js'
import type { SchemeRequest } from '../../core/scheme.js'
import { percentDecode } from '../../core/target.js'
import type { RequestHeaders } from '../../core/types.js'
import { MAX_SIGNED_PLACE, signedParamReader } from '../kit/signed-params.js'

/** A request that has come, or the one that a link is being signed for. */
export type RequestParts = Pick<SchemeRequest, 'path' | 'query' | 'origin' | 'headers' | 'ip' | 'method'>

export interface Variable {
  /** `undefined` if the request has no such value, or a doubtful one. */
  read(request: RequestParts): string | undefined
  /** The option that gives the value. */
  readonly from: 'url' | 'ip' | 'method' | 'requestHeaders'
  /** What is wrong with that option when there is no value. */
  readonly problem: Phrase
  readonly readsOrigin?: boolean
}

/** NUL and invalid UTF-8 are refused in every value: MD5's padding is made of them, which allows length extension. */
function uriOf({ path }: RequestParts): string | undefined {
  const decoded = percentDecode(path)
  if (decoded === undefined || decoded.includes('\0')) return undefined
  return decoded.includes('//') ? decoded.replace(/\/{2,}/g, '/') : decoded
}

/** Node gives a header's bytes as Latin-1, and nginx hashes the bytes. */
function asSent(value: RequestHeaders[string]): string | undefined {
  const [text, repeated] = Array.isArray(value) ? value : [value ?? '']
  if (typeof text !== 'string' || repeated !== undefined || /[^\t -\xff]/.test(text)) return undefined
  if (!/[\x80-\xff]/.test(text)) return text
  const bytes = Buffer.from(text, 'latin1')
  return isUtf8(bytes) ? bytes.toString() : undefined
}

const ofOrigin = (pick: (origin: string) => string): Variable => ({
  read: ({ origin }) => origin && pick(origin),
  from: 'url',
  problem: phrase`must be absolute, since the host or the protocol is signed; or set ${named('publicOrigin')}`,
  readsOrigin: true,
})

export const NAMED = {
  uri: { read: uriOf, from: 'url', problem: 'has a broken escape, invalid UTF-8 or NUL; use encodePath' },
  remote_addr: {
    read: ({ ip }) => canonicalAddress(ip),
    from: 'ip',
    problem: "must be the client's IPv4 or IPv6 address",
  },
  host: ofOrigin((origin) => origin.replace(/^\w+:\/\/|:\d+$/g, '').toLowerCase()),
  http_host: ofOrigin((origin) => origin.replace(/^\w+:\/\//, '')),
  scheme: ofOrigin((origin) => origin.slice(0, origin.indexOf(':')).toLowerCase()),
  request_method: {
    read: ({ method = 'GET' }) => (/^[A-Z_-]+$/.test(method) ? method : undefined),
    from: 'method',
    problem: 'must be an HTTP method in upper case, such as PUT',
  },
} as const satisfies Record<string, Variable>

export function argument(name: string): Variable {
  const readValues = signedParamReader([name])
  return {
    read: ({ query }) => readValues(query)?.[0],
    from: 'url',
    problem: `has the signed parameter ${name} twice, in another spelling, or after the first ${MAX_SIGNED_PLACE}`,
  }
}

export function header(name: string): Variable {
  const field = name.toLowerCase().replaceAll('_', '-')
  return {
    read: ({ headers }) => asSent(Object.hasOwn(headers, field) ? headers[field] : ''),
    from: 'requestHeaders',
    problem: `must have one value for ${field}, written as Node would receive it`,
  }
}

/** nginx takes the first cookie of the name in any case, quotes and all. An application may well take another. */
export function cookie(name: string): Variable {
  const lowerName = name.toLowerCase()
  return {
    read({ headers }) {
      const pairs = [headers.cookie ?? []].flat().join(';').split(';')
      const [pair, repeated] = pairs.filter((each) => nameOf(each).trim().toLowerCase() === lowerName)
      if (pair === undefined) return ''
      const isPlain = repeated === undefined && pair.trimStart().startsWith(`${name}=`)
      return isPlain ? asSent(pair.slice(pair.indexOf('=') + 1).trimStart()) : undefined
    },
    from: 'requestHeaders',
    problem: `has the signed cookie ${name} twice, or in another spelling`,
  }
}
