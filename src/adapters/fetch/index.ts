import { checkFunction } from '../../core/check.js'
import { ConfigError, emitWarning } from '../../core/errors.js'
import { plainHeaders } from '../../core/input.js'
import { REFUSED } from '../../core/keyed-scheme.js'
import type { Refused, RequestHeaders, Verdict } from '../../core/types.js'
import { compileGuard, type RequestVerdict, type VerifierOptions } from '../../guard/options.js'
import { checkLogger, type Logger, PLAIN_TEXT, type PolicyOptions } from '../../guard/policy.js'
import { verifyAndStripToken } from '../../guard/request.js'

export type { RequestVerdict }

type Answer = Response | undefined

/** `Args` are what the runtime passes after the request, such as a Worker's `env` and `ctx`. */
export type FetchOptions<Args extends unknown[] = []> = PolicyOptions &
  VerifierOptions<[request: Request, ...args: Args]> & {
    /** Returns the response to a refused request. If it returns none, the fixed one is sent. */
    onReject?: (verdict: Refused, request: Request, ...args: Args) => Answer | Promise<Answer>
    /** Returns the client's address, which a `Request` lacks. Without it, links that are bound to one are refused. */
    ip?: (request: Request, ...args: Args) => string | null | undefined
    /** Gets each refusal, as pino would. Default: the console, in report mode only. */
    logger?: Logger
  }

/** A `Request` in the shape that the other adapters have: a target, with the host in a header. */
class Incoming {
  url: string
  readonly originalUrl: string
  readonly origin: string
  readonly method: string
  address: (() => string | null | undefined) | undefined
  private readonly host: string
  private readonly request: Request
  private plain: RequestHeaders | undefined

  /** Runtimes differ in how far they normalise `request.url`. What is judged is what a URL parser will make of it. */
  constructor(request: Request) {
    const { href, origin, host, protocol } = new URL(request.url)
    const [target = ''] = href.slice(href.indexOf('/', protocol.length + 2)).split('#', 1)
    this.url = this.originalUrl = target
    this.origin = origin
    this.method = request.method
    this.host = host
    this.request = request
  }

  get headers(): RequestHeaders {
    this.plain ??= { ...plainHeaders(this.request.headers), host: this.host }
    return this.plain
  }

  get ip(): string | undefined {
    return this.address?.() ?? undefined
  }
}

/** By the request that a handler was given. A guard inside another finds the token here. */
const admitted = new WeakMap<Request, { incoming: Incoming; verdict: Verdict }>()

/** The verdict on the request that your handler was given. It is a refusal only in report mode. */
export const verdictOf = (request: Request): RequestVerdict | undefined => admitted.get(request)?.verdict

/**
 * Wraps a Fetch handler. Requests without a valid link are refused, and yours gets the others without their token.
 *
 * @example
 * export default { fetch: edgeseal({ scheme: 'tencent-a', keys: [process.env.CDN_KEY] }, app.fetch) }
 */
export default function edgeseal<Args extends unknown[], Result extends Answer = Response>(
  options: FetchOptions<NoInfer<Args>>,
  handler: (request: Request, ...args: Args) => Result | Promise<Result>,
): (request: Request, ...args: Args) => Promise<Result | Response> {
  const configured = compileGuard<[Request, ...Args]>(options, ['ip', 'logger'], emitWarning)
  const { policy } = configured
  const { onReject } = options
  const ip = checkFunction('ip', options.ip)
  const logger = checkLogger(options.logger)
  if (typeof handler !== 'function') {
    throw new ConfigError('handler', 'must be the function to guard, as in edgeseal(options, app.fetch)')
  }

  async function refuse(verdict: Refused, request: Request, args: Args): Promise<Response> {
    const answer = await onReject?.(verdict, request, ...args)
    // Not instanceof, since a framework may bring a Response class of its own.
    if (typeof answer?.status === 'number') return answer
    const { status, headers, body } = policy.refusal(verdict)
    return new Response(request.method === 'HEAD' ? null : body, { status, headers: { ...headers, ...PLAIN_TEXT } })
  }

  return async function (this: unknown, request, ...args) {
    // A runtime may build the URL from a Host header that is none.
    if (!URL.canParse(request.url)) return refuse(REFUSED.malformed, request, args)
    const incoming = admitted.get(request)?.incoming ?? new Incoming(request)
    if (ip) incoming.address = () => ip(request, ...args)
    const guard = configured.forRequest(request, ...args)
    const { verdict } = verifyAndStripToken(guard, incoming)
    if (!verdict.ok) {
      guard.logRefusal(logger, verdict, request.method, () => incoming.originalUrl)
      if (policy.enforces) return refuse(verdict, request, args)
    }
    const url = incoming.origin + incoming.url
    const tokenFree = url === request.url ? request : new Request(url, request)
    admitted.set(tokenFree, { incoming, verdict })
    return handler.call(this, tokenFree, ...args)
  }
}
