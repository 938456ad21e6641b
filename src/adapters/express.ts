import type { IncomingMessage, ServerResponse } from 'node:http'
import { ConfigError } from '../core/errors.js'
import { splitTarget } from '../core/target.js'
import type { Verdict } from '../core/types.js'
import { Guard, LazyDetails, REFUSAL_BODY, receivedUrl } from './guard.js'
import type { AdapterOptions } from './options.js'

declare module 'http' {
  interface IncomingMessage {
    /** The verdict, once the middleware has run. A handler sees a refusal only in report mode. */
    edgeseal?: Verdict
  }
}

interface Logger {
  warn(details: object, message: string): void
}

export type ExpressOptions<Request = IncomingMessage, Response = ServerResponse> = AdapterOptions<Request, Response> & {
  /** Gets each refusal, as pino would. Default: `req.log`; failing that, the console in report mode. */
  logger?: Logger
}

/** What Express and pino-http add, if they are there. */
type Extended = IncomingMessage & { baseUrl?: string; ip?: string; log?: Logger }

const consoleLogger: Logger = { warn: (details, message) => console.warn(message, JSON.stringify(details)) }

function routedUrl({ baseUrl = '', url = '' }: Extended): string {
  const { path, query } = splitTarget(url)
  return baseUrl + path + query
}

function refuse(res: ServerResponse): void {
  if (res.headersSent) res.destroy()
  else res.writeHead(403, { 'content-type': 'text/plain; charset=utf-8' }).end(REFUSAL_BODY)
}

/**
 * Middleware for Express 4 and 5, Connect and plain `node:http`.
 * It refuses every request without a valid link, and hides the token from later handlers.
 *
 * @example
 * app.use(edgeseal({ scheme: 'tencent-a', keys: [process.env.CDN_KEY] }))
 * app.use(express.static('files'))
 */
export default function edgeseal<Request extends IncomingMessage, Response extends ServerResponse>(
  options: ExpressOptions<Request, Response>,
): (req: Request, res: Response, next: (error?: unknown) => void) => void {
  const guard = new Guard(options, ['logger'])
  if (options.logger !== undefined && typeof options.logger?.warn !== 'function') {
    throw new ConfigError('logger', 'must have a warn method')
  }

  return (req, res, next) => {
    const extended: Extended = req
    const url = receivedUrl(req)
    req.url = guard.takePathToken(req) ?? req.url
    const verdict = guard.decide(new LazyDetails(url, extended), req.method, routedUrl(req))
    req.edgeseal = verdict
    // Express 4 has parsed the query by now. Express 5 has a getter that reads req.url afresh.
    guard.removeQueryToken(req, Object.getOwnPropertyDescriptor(req, 'query')?.value, verdict)
    if (verdict.ok) return next()

    const logger = options.logger ?? extended.log ?? (guard.enforces ? undefined : consoleLogger)
    logger?.warn(...guard.logLine(verdict, url, req.method))
    if (!guard.enforces) return next()

    res.statusCode = 403
    for (const [name, value] of Object.entries(guard.refusalHeaders(verdict))) res.setHeader(name, value)
    if (!guard.onReject) return refuse(res)

    new Promise((resolve) => resolve(guard.onReject?.(verdict, req, res))).catch((error) => {
      // Only Express is sure to treat next(error) as a failure. A plain server's callback may serve the file.
      if (extended.baseUrl === undefined) refuse(res)
      else next(error instanceof Error ? error : new Error('onReject failed'))
    })
  }
}
