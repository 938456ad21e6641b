import type { OriginKind } from './origin.js'
import type { Endpoint } from './pools.js'

/** The user's own HTTP server, which sees the viewer's request much as it came. */
export const httpOrigin: OriginKind = ({ origin: url, originHost: host, originCa, originTimeout, stripHeaders }) => {
  if (!url || !/^https?:$/.test(url.protocol)) return undefined
  const basePath = url.pathname.replace(/\/$/, '')
  const endpoint: Endpoint = { url: url.origin, host, ca: originCa, timeoutMs: 1000 * originTimeout }
  const alias = `http://${host}`
  return {
    identity: `${url.origin}${basePath} ${host ?? ''}`,
    addresses: host && URL.canParse(alias) ? [url, new URL(alias)] : [url],
    basePath,
    mayCheckTokens: true,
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
