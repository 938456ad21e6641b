import type { Origin, OriginKind } from './origin.js'
import type { Endpoint } from './pools.js'

export interface HttpSettings {
  readonly origin: URL | undefined
  readonly originHost: string | undefined
  readonly originCa: string | undefined
  /** Seconds. */
  readonly originTimeout: number
  /** In lower case, with hyphens for underscores. */
  readonly stripHeaders: readonly string[]
}

function create({ origin, originHost: host, originCa, originTimeout, stripHeaders }: HttpSettings): Origin {
  const url = origin as URL
  const basePath = url.pathname.replace(/\/$/, '')
  const endpoint: Endpoint = { url: url.origin, host, ca: originCa, timeoutMs: 1000 * originTimeout }
  const alias = `http://${host}`
  return {
    identity: `${url.origin}${basePath} ${host ?? ''}`,
    addresses: host && URL.canParse(alias) ? [url, new URL(alias)] : [url],
    basePath,
    getsHeader: (name) => !stripHeaders.includes(name),
    pull: ({ method, target, headers, secret, signal }, pools) =>
      pools.request(
        endpoint,
        { method, path: basePath + target, headers: host ? { ...headers, host } : headers },
        secret,
        signal,
      ),
  }
}

/** The user's own HTTP server, which sees the viewer's request much as it came. */
export const httpOrigin: OriginKind<HttpSettings> = {
  name: 'an HTTP origin',
  option: 'origin',
  protocols: ['http', 'https'],
  takes: ['originHost', 'originCa', 'originToken', 'originTimeout', 'stripHeaders'],
  create,
}
