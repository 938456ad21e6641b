import type { EventEmitter } from 'node:events'
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { checkFunction } from '../../core/check.js'
import { ConfigError, emitWarning } from '../../core/errors.js'
import { REFUSED } from '../../core/keyed-scheme.js'
import type { Refused } from '../../core/types.js'
import { type AdapterOptions, compileGuard, type RequestVerdict } from '../../guard/options.js'
import { checkLogger, type Logger, PLAIN_TEXT, type Refusal } from '../../guard/policy.js'
import { deleteParams, receivedUrl, verifyAndStripToken } from '../../guard/request.js'
import { watchOnReject } from '../../guard/warnings.js'
import { type Mounted, markGuarded, mountWatcher, watchUpgrades } from './warnings.js'

export type { RequestVerdict }

declare module 'http' {
  interface IncomingMessage {
    /** The verdict, once the middleware has run. A handler sees a refusal only in report mode. */
    edgeseal?: RequestVerdict
  }
}

export type ExpressOptions<Request = IncomingMessage, Response = ServerResponse> = AdapterOptions<Request, Response> & {
  /** Gets each refusal, as pino would. Default: `req.log`; failing that, the console in report mode. */
  logger?: Logger
}

type Next = (error?: unknown) => void
type UpgradeListener<Stream = Duplex> = (req: IncomingMessage, socket: Stream, head: Buffer) => void

interface Methods {
  /**
   * Guards a listener for the server's `upgrade` event, which no middleware sees. Yours is called without the token.
   *
   * @example
   * server.on('upgrade', guard.upgrade((req, socket, head) => wss.handleUpgrade(req, socket, head, onConnection)))
   */
  upgrade?(listener: UpgradeListener<Socket>): UpgradeListener
}

/** What `edgeseal(options)` returns. It always has `upgrade`, though a variable of this type takes any middleware. */
export type Middleware<Request, Response> = ((req: Request, res: Response, next: Next) => void) & {
  // biome-ignore lint/suspicious/noConfusingVoidType: it keeps TypeScript from adding undefined to an optional member
  [Name in keyof Methods]: NonNullable<Methods[Name]> & void
}

/** What Node, Express and pino-http add, if they are there. */
type Extended = IncomingMessage & Mounted & { log?: Logger; socket: { server?: EventEmitter } }

const uncalled = () => new ConfigError('options', 'are missing; write app.use(edgeseal({ scheme, keys }))')

function refuse(res: ServerResponse, { status, headers, body }: Refusal) {
  if (res.headersSent) return void res.destroy()
  // Not chained, since the stand-in response of serverless-http returns nothing.
  res.writeHead(status, { ...headers, ...PLAIN_TEXT })
  res.end(body)
}

function refuseUpgrade(socket: Duplex, { status, headers, body }: Refusal): void {
  const fields = Object.entries({ ...headers, ...PLAIN_TEXT, 'content-length': body.length, connection: 'close' })
  const head = [`HTTP/1.1 ${status} ${body.trim()}`, ...fields.map(([name, value]) => `${name}: ${value}`)]
  // Node has taken its own error listener off, so a client's reset would end the process.
  socket.on('error', () => socket.destroy())
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy())
}

/**
 * Middleware for Express 4 and 5, Connect and plain `node:http`.
 * It refuses every request without a valid link, and hides the token from later handlers.
 * WebSocket handshakes never reach middleware: guard those with its `upgrade` method.
 *
 * @example
 * app.use(edgeseal({ scheme: 'tencent-a', keys: [process.env.CDN_KEY] }))
 * app.use(express.static('files'))
 */
export default function edgeseal<Request extends IncomingMessage, Response extends ServerResponse>(
  options: ExpressOptions<Request, Response>,
): Middleware<Request, Response> {
  if (options instanceof Object && 'httpVersion' in options) throw uncalled()
  const configured = compileGuard<[Request]>(options, ['logger'], emitWarning)
  const { policy } = configured
  const { onReject } = options
  const logger = checkLogger(options.logger)
  const watchMount = mountWatcher()

  /** The verdict, if the request is to be refused. Throws what a function among the options throws. */
  function check(req: Extended): Refused | undefined {
    const guard = configured.forRequest(req as Request)
    watchUpgrades(req.socket?.server)
    watchMount(req, guard)
    const { verdict, tokenParams } = verifyAndStripToken(guard, req, req.baseUrl)
    // Express 4 has parsed the query by now. Express 5 has a getter that reads req.url afresh.
    if (tokenParams.length > 0) deleteParams(Object.getOwnPropertyDescriptor(req, 'query')?.value, tokenParams)
    req.edgeseal = verdict
    if (verdict.ok) return undefined
    guard.logRefusal(logger ?? req.log, verdict, req.method, () => receivedUrl(req))
    return policy.enforces ? verdict : undefined
  }

  /** For an error that nothing else would show. Its message may quote the URL, so only its name is repeated. */
  function swallow(error: unknown): Refused {
    const name = error instanceof Error ? error.name : 'a value'
    policy.warnOnce('options', `a function among them threw ${name}, so a request was refused; catch it there`)
    return REFUSED.mismatch
  }

  /** Only Express is sure to treat next(error) as a failure. A plain server's callback may serve the file. */
  function fail(error: unknown, req: Extended, res: Response, next: Next, refusal?: Refusal) {
    if (req.baseUrl !== undefined)
      return next(error instanceof Error ? error : new Error('onReject or verifier failed'))
    const verdict = swallow(error)
    refuse(res, refusal ?? policy.refusal(verdict))
  }

  function middleware(req: Request & Extended, res: Response, next: Next) {
    let verdict: Refused | undefined
    try {
      verdict = check(req)
    } catch (error) {
      return fail(error, req, res, next)
    }
    if (!verdict) return next()

    const refusal = policy.refusal(verdict)
    res.statusCode = refusal.status
    for (const [name, value] of Object.entries(refusal.headers)) res.setHeader(name, value)
    if (!onReject) return refuse(res, refusal)
    watchOnReject(policy, res, () => onReject(verdict, req, res)).catch((error) => fail(error, req, res, next, refusal))
  }

  function upgrade(listener: UpgradeListener<Socket>): UpgradeListener {
    checkFunction('upgrade', listener ?? null)
    return markGuarded(function (this: EventEmitter | undefined, req, socket, head) {
      let verdict: Refused | undefined
      try {
        verdict = check(req)
      } catch (error) {
        verdict = swallow(error)
      }
      if (verdict) refuseUpgrade(socket, policy.refusal(verdict))
      else listener.call(this, req, socket as Socket, head)
    })
  }

  return Object.assign(middleware, { upgrade }) as Middleware<Request, Response>
}

// Express and Connect read this to tell middleware from an application, so app.use(edgeseal) fails at start-up.
Object.defineProperty(edgeseal, 'handle', {
  get() {
    throw uncalled()
  },
})
