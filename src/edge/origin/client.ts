import { buildConnector, type Dispatcher, Pool } from 'undici'
import { asGatewayError, codeOf } from '../gateway-error.js'
import { endToEnd, type Headers, without } from '../headers.js'
import type { Site } from '../site.js'
import type { Visit } from '../visit.js'
import { addCredentials } from './credentials.js'
import { folderPool } from './folder.js'
import { CONDITIONS, forwardedHeaders } from './request-headers.js'
import type { Upstream } from './upstream.js'

export interface OriginResponse {
  readonly status: number
  readonly headers: Headers
  /** Throws a GatewayError if the origin stalls or breaks off. */
  readonly body: AsyncGenerator<Buffer, void>
  /** A telling piece of the URL token that the pull carried, by which its echo is recognised. */
  readonly tokenTrace: string | undefined
  /** Gives up the body. */
  discard(): void
}

async function* chunksOf(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer, void> {
  try {
    yield* body
  } catch (error) {
    throw asGatewayError(error, 'The origin broke off its response')
  }
}

function traceOf(sent: string, bare: string): string | undefined {
  const runs = (sent.match(/[A-Za-z\d]{8,}/g) ?? []).filter((run) => !bare.includes(run))
  return runs.sort((a, b) => b.length - a.length)[0]
}

const RESET = 'CONNECTION_RESET'

/** undici takes ECONNRESET for the end of a body that has neither length nor chunks. Under another name, it is an error. */
function connector(options: buildConnector.BuildOptions): buildConnector.connector {
  const connect = buildConnector(options)
  return (target, connected) =>
    connect(target, (...result) => {
      result[1]?.prependListener('error', (error: NodeJS.ErrnoException) => {
        if (error.code === 'ECONNRESET') error.code = RESET
      })
      connected(...result)
    })
}

/** A kept-alive connection may be closed by the origin just as a request is written to it. */
const WORTH_A_RETRY = ['UND_ERR_SOCKET', RESET, 'EPIPE']

export class OriginClient {
  /** Pools outlive reloads, since downloads in progress still pull through them. An idle one holds no sockets. */
  private readonly pools = new Map<string, Pool>()
  private readonly latest: (site: Site) => Site
  private readonly onPull: (site: Site) => void

  constructor(latest: (site: Site) => Site, onPull: (site: Site) => void) {
    this.latest = latest
    this.onPull = onPull
  }

  /** Asks for the viewer's file with the cache's own `conditions`. `followUp` marks a later piece of a download. */
  async pull(visit: Visit, conditions: Headers = {}, followUp = false, method = 'GET'): Promise<OriginResponse> {
    const site = this.latest(visit.site)
    const upstream = site.upstream as Upstream
    const { path, headers } = addCredentials(visit, site, forwardedHeaders(visit), followUp)
    const options: Dispatcher.RequestOptions = {
      method,
      path: upstream.basePath + path,
      headers: { ...headers, ...conditions },
      headersTimeout: upstream.timeoutMs,
      bodyTimeout: upstream.timeoutMs,
    }
    const pool = this.poolFor(upstream)
    this.onPull(site)
    const response = await pool
      .request(options)
      .catch((error) => (WORTH_A_RETRY.includes(codeOf(error)) ? pool.request(options) : Promise.reject(error)))
      .catch((error) => Promise.reject(asGatewayError(error, 'The origin cannot be reached')))

    // Whoever reads the body gets its errors. Without this, one that comes earlier would end the process.
    response.body.on('error', () => {})
    return {
      status: response.statusCode,
      headers: { date: new Date().toUTCString(), ...endToEnd(response.headers) },
      body: chunksOf(response.body),
      tokenTrace: site.originToken === 'strip' ? undefined : traceOf(`${path} ${visit.url}`, visit.verdict.url),
      discard: () => void response.body.destroy(),
    }
  }

  /** Asks just what the viewer asked. */
  relay(visit: Visit): Promise<OriginResponse> {
    const { headers, method } = visit.request
    return this.pull(
      visit,
      without(headers, (name) => !CONDITIONS.includes(name)),
      false,
      method,
    )
  }

  async close(): Promise<void> {
    await Promise.all([...this.pools.values()].map((pool) => pool.destroy()))
  }

  private poolFor(upstream: Upstream): Pool {
    const key = JSON.stringify(upstream)
    const pool =
      this.pools.get(key) ??
      ('root' in upstream
        ? folderPool(upstream.root)
        : new Pool(upstream.url, {
            connect: connector({ ca: upstream.ca, timeout: Math.min(upstream.timeoutMs, 10_000) }),
          }))
    this.pools.set(key, pool)
    return pool
  }
}
