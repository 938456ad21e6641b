import type * as undici from 'undici'
import type { OriginResponse, PullSignal } from '../cache/request.js'
import { abandoned, asGatewayError, codeOf } from '../http/gateway-error.js'
import { Exchange } from './exchange.js'
import { buildConnector, Pool } from './undici.js'

const MAX_HEADER_KIB = 64

/**
 * A name is looked up only for a new connection, and steady traffic would keep the old ones open for good. So a pool
 * takes requests for this long, and is then replaced.
 */
const POOL_LIFE_MS = 30_000

const RESET = 'CONNECTION_RESET'

/** undici takes ECONNRESET for the end of a body that has neither length nor chunks. Under another name, it is an error. */
function connector(options: undici.buildConnector.BuildOptions): undici.buildConnector.connector {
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

/** What was wrong with the origin's answer, if there was one. */
function faultInAnswer(error: Error): string | undefined {
  const code = codeOf(error)
  if (code === 'UND_ERR_HEADERS_OVERFLOW') return `The origin sent more than ${MAX_HEADER_KIB} KiB of headers`
  // undici gives these two the same code as a connection that broke, so only its words tell them apart.
  if (code === 'UND_ERR_SOCKET' && error.message === 'bad response') return 'The origin sent 100 Continue unasked'
  if (code === 'UND_ERR_SOCKET' && error.message === 'bad upgrade') return 'The origin switched protocols unasked'
  const malformed = error.name === 'HTTPParserError' || code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH'
  return malformed ? 'The origin did not answer in valid HTTP/1.1' : undefined
}

/** An HTTP server, and how to connect to it. */
export interface Endpoint {
  /** Protocol, host and port. */
  readonly url: string
  /** The `Host` of its requests, if that is not the URL's. */
  readonly host: string | undefined
  readonly ca: string | undefined
  readonly timeoutMs: number
}

interface CurrentPool {
  readonly pool: undici.Pool
  /** It holds the TLS sessions, and so passes from each pool to the next. */
  readonly connect: undici.buildConnector.connector
  readonly endsAt: number
}

/** An edge's connections to HTTP origins. They outlive reloads, since downloads in progress still pull through them. */
export class Pools {
  private readonly keys = new WeakMap<Endpoint, string>()
  private readonly current = new Map<string, CurrentPool>()
  /** The current pools, and those that are finishing their last responses. */
  private readonly open = new Set<undici.Pool>()
  private isClosed = false

  /** Rejects with a GatewayError. */
  request(
    endpoint: Endpoint,
    options: undici.Dispatcher.DispatchOptions,
    secret: string | undefined,
    signal: PullSignal | undefined,
  ): Promise<OriginResponse> {
    return new Promise((resolve, reject) => {
      const attempt = (mayRetry: boolean) => {
        if (signal?.aborted || this.isClosed) return reject(abandoned())
        const failed = (error: Error) => {
          const fault = faultInAnswer(error)
          if (mayRetry && !fault && WORTH_A_RETRY.includes(codeOf(error))) queueMicrotask(() => attempt(false))
          else reject(asGatewayError(error, fault ?? 'The origin cannot be reached'))
        }
        this.poolFor(endpoint).dispatch(
          options,
          new Exchange({ resolve, reject: failed }, secret, signal, endpoint.timeoutMs),
        )
      }
      attempt(true)
    })
  }

  async close(): Promise<void> {
    this.isClosed = true
    await Promise.all([...this.open].map((pool) => pool.destroy()))
  }

  private poolFor(endpoint: Endpoint): undici.Pool {
    const { url, ca, host, timeoutMs } = endpoint
    let key = this.keys.get(endpoint)
    if (key === undefined) {
      // The host is the name that TLS asks for, and undici reconnects whenever that changes.
      key = JSON.stringify([url, ca, host, timeoutMs])
      this.keys.set(endpoint, key)
    }
    const last = this.current.get(key)
    if (last && performance.now() < last.endsAt) return last.pool

    last?.pool.close(() => this.open.delete(last.pool))
    const connect = last?.connect ?? connector({ ca, timeout: Math.min(timeoutMs, 10_000) })
    const limits = { maxHeaderSize: MAX_HEADER_KIB * 1024, headersTimeout: timeoutMs, bodyTimeout: timeoutMs }
    const pool = new Pool(url, { connect, ...limits })
    this.current.set(key, { pool, connect, endsAt: performance.now() + POOL_LIFE_MS })
    this.open.add(pool)
    return pool
  }
}
