import type { IncomingMessage, ServerResponse } from 'node:http'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type {} from '../../adapters/fastify/index.js'
import type { Client } from '../http/client.js'
import { hideToken } from '../viewer/admit.js'
import { corsHeaders } from '../viewer/cors.js'
import { METHOD_NOT_ALLOWED, UNKNOWN_HOST } from '../viewer/local-response.js'
import type { Visit } from '../viewer/visit.js'
import { sendLocal } from './create.js'

/** The edge as a server sees it. No step knows Fastify, and none throws. */
export interface Pipeline {
  /** `undefined` if no site has the host. A visit with a `localResponse` gets that, and is not served. */
  admit(req: IncomingMessage, res: ServerResponse, client: Client): Visit | undefined
  /** Answers an admitted GET or HEAD. */
  serve(visit: Visit): void
  /** Has a visit counted and logged at its end. Call it once, in the same turn as `admit`. */
  watch(visit: Visit): void
}

const VISIT = Symbol('edgeseal.visit')
type EdgeRequest = FastifyRequest & { [VISIT]?: Visit | null }

/** Admits in the first hook and serves in the route, so that the user's own hooks run between the two. */
export function addRoutes(app: FastifyInstance, pipeline: Pipeline, authOnly: boolean): void {
  app.decorateRequest(VISIT, null)
  app.decorateRequest('edgeseal', null)
  app.addHook('onRequest', (request: EdgeRequest, reply, done) => {
    const visit = pipeline.admit(request.raw, reply.raw, request)
    if (!visit) return sendLocal(reply, UNKNOWN_HOST)
    pipeline.watch(visit)
    request[VISIT] = visit
    request.edgeseal = visit.decision?.verdict ?? null
    if (!authOnly) hideToken(visit)
    if (visit.localResponse) return sendLocal(reply, visit.localResponse)
    // For a 405, and for whatever the user's hooks answer.
    if (visit.site.cors) reply.headers(corsHeaders(visit.site.cors, visit.headers.origin))
    done()
  })

  app.route({
    method: ['GET', 'HEAD'],
    url: '/*',
    handler(request: EdgeRequest, reply) {
      reply.hijack()
      const visit = request[VISIT] as Visit
      visit.hookHeaders = reply.getHeaders()
      pipeline.serve(visit)
    },
  })
  app.setNotFoundHandler((_request, reply) => sendLocal(reply, METHOD_NOT_ALLOWED))
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', (_request, _body, done) => done(null))
}
