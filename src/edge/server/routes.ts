// The two ways from the HTTP server to the edge: through Fastify's hooks and routes, and the short path past them.
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Logger } from 'pino'
import type {} from '../../adapters/fastify/index.js'
import { listOf } from '../http/headers.js'
import type { Site } from '../sites/site.js'
import { admit, answerProxy, hideToken } from '../viewer/admit.js'
import { corsHeaders } from '../viewer/cors.js'
import {
  BAD_REQUEST,
  INTERNAL_ERROR,
  type LocalResponse,
  METHOD_NOT_ALLOWED,
  textResponse,
  UNKNOWN_HOST,
} from '../viewer/local-response.js'
import { Sender, type Trust } from '../viewer/sender.js'
import { noteFailure } from '../viewer/serve.js'
import { type AdmittedVisit, Visit } from '../viewer/visit.js'
import { AccessLog } from './access-log.js'
import type { Metrics } from './metrics.js'

/** The rest of the edge, as its server sees it. */
export interface Pipeline {
  siteFor(host: string): Site | undefined
  /** Answers a GET or HEAD. It does not throw. */
  serve(visit: AdmittedVisit): void
}

interface RouterParts {
  readonly pipeline: Pipeline
  readonly trust: Trust | undefined
  /** Set only in auth-only mode. */
  readonly authHeader: string | undefined
  readonly logger: Logger
  readonly metrics: Metrics
}

const MAX_PIPELINED = 32
const TOO_MANY_PIPELINED = textResponse(429, 'Too many pipelined requests')

const VISIT = Symbol('edgeseal.visit')
type EdgeRequest = FastifyRequest & { [VISIT]?: Visit | null }

export function sendLocal(reply: FastifyReply, { status, headers, body }: LocalResponse): void {
  reply.code(status).headers(headers).send(body)
}

/** Writes what `sendLocal` does, without Fastify. */
function writeLocal(res: ServerResponse, { status, headers, body }: LocalResponse): void {
  const list = listOf(headers)
  if (body !== undefined) {
    list.push('content-type', 'text/plain; charset=utf-8', 'content-length', String(Buffer.byteLength(body)))
  }
  res.writeHead(status, list).end(body)
}

export class Router {
  private readonly parts: RouterParts
  private readonly accessLog: AccessLog
  /** Each connection's responses that wait for an earlier one to be sent. */
  private readonly pipelined = new WeakMap<Socket, ServerResponse[]>()

  constructor(parts: RouterParts) {
    this.parts = parts
    this.accessLog = new AccessLog(parts.metrics, parts.logger)
  }

  /** Admits in the first hook and serves in the route, so that the user's own hooks run between the two. */
  addRoutes(app: FastifyInstance): void {
    const { pipeline, authHeader } = this.parts
    app.decorateRequest(VISIT, null)
    app.decorateRequest('edgeseal', null)
    app.addHook('onRequest', (request: EdgeRequest, reply, done) => {
      const visit = this.receive(request.raw, reply.raw)
      if (!(visit instanceof Visit)) return sendLocal(reply, visit)
      this.accessLog.watch(visit)
      request[VISIT] = visit
      request.edgeseal = visit.decision?.verdict ?? null
      if (authHeader === undefined) hideToken(visit)
      if (visit.localResponse) return sendLocal(reply, visit.localResponse)
      // A page must be able to read a 405 too, and whatever the user's hooks answer.
      if (visit.site.cors) reply.headers(corsHeaders(visit.site.cors, visit.headers.origin))
      done()
    })

    app.route({
      method: ['GET', 'HEAD'],
      url: '/*',
      handler(request: EdgeRequest, reply) {
        reply.hijack()
        const visit = request[VISIT] as AdmittedVisit
        // Fastify keeps what a hook assigns to `request.headers` apart from the raw request's, which the pull reads.
        if (request.headers !== visit.headers) Object.assign(visit.headers, request.headers)
        visit.hookHeaders = reply.getHeaders()
        pipeline.serve(visit)
      },
    })
    app.setNotFoundHandler((_request, reply) => sendLocal(reply, METHOD_NOT_ALLOWED))
    app.removeAllContentTypeParsers()
    app.addContentTypeParser('*', (_request, _body, done) => done(null))
  }

  /**
   * Serves GET and HEAD without Fastify, which gains 20% in `hit-4k`. No hook or route sees them, so this is only
   * for an instance that has none but the edge's own.
   */
  takeShortPath(app: FastifyInstance): void {
    const { pipeline, logger } = this.parts
    app.server.removeAllListeners('request').on('request', (req, res) => {
      try {
        if (req.method !== 'GET' && req.method !== 'HEAD') return app.routing(req, res)
        const visit = this.receive(req, res)
        if (!(visit instanceof Visit)) return writeLocal(res, visit)
        if (visit.localResponse) writeLocal(res, visit.localResponse)
        else pipeline.serve(visit as AdmittedVisit)
        this.accessLog.watch(visit)
      } catch (error) {
        // Nothing above this listener catches, and Node throws for a header that a custom scheme has spoilt.
        logger.error({ err: error }, 'internal error')
        res.destroy()
      }
    })
  }

  /** Finds the site and checks the token. A request that reaches no site gets no visit, only its answer. */
  private receive(req: IncomingMessage, res: ServerResponse): Visit | LocalResponse {
    const { pipeline, trust, authHeader, logger } = this.parts
    const sender = Sender.read(req, trust, authHeader)
    const site = sender && pipeline.siteFor(sender.host)
    if (!site) {
      const answer = sender ? UNKNOWN_HOST : BAD_REQUEST
      this.accessLog.turnAway(req, answer.status, sender ? 'unknown-host' : 'bad-host', sender?.host)
      return answer
    }

    const visit = new Visit(req, res, sender, site)
    try {
      visit.localResponse = authHeader === undefined ? admit(visit) : answerProxy(visit, authHeader)
    } catch (error) {
      noteFailure(visit, error, logger)
      visit.localResponse = INTERNAL_ERROR
    }
    if (!visit.localResponse && !res.socket && !this.joinPipeline(req.socket, res)) {
      visit.localResponse = TOO_MANY_PIPELINED
    }
    return visit
  }

  /**
   * Node stops reading a connection only when finished responses pile up on it. While the origin is slow there are none,
   * so one viewer could start pulls without end, each of which then holds a slice. The refusals do pile up.
   */
  private joinPipeline(socket: Socket, res: ServerResponse): boolean {
    const unfinished = this.pipelined.get(socket)?.filter(({ writableEnded }) => !writableEnded) ?? []
    if (unfinished.length === MAX_PIPELINED) return false
    this.pipelined.set(socket, [...unfinished, res])
    return true
  }
}
