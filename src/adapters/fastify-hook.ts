import type { FastifyInstance, FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import type { Refused } from '../core/types.js'
import { type Guard, LazyDetails, type RawRequest, REFUSAL_BODY, receivedUrl } from './guard.js'

export type FastifyGuard = Guard<FastifyRequest, FastifyReply>

export function refuse(guard: FastifyGuard, verdict: Refused, reply: FastifyReply): void {
  reply.code(403).headers(guard.refusalHeaders(verdict)).send(REFUSAL_BODY)
}

async function delegate(guard: FastifyGuard, verdict: Refused, request: FastifyRequest, reply: FastifyReply) {
  // Set on the raw response, since reply.redirect() would keep a status that was set with reply.code().
  reply.raw.statusCode = 403
  reply.headers(guard.refusalHeaders(verdict))
  await guard.onReject?.(verdict, request, reply)
}

/**
 * Guards every route of `fastify`. The hook is instance-level, because one attached through `onRoute` misses the
 * routes that were added first. `guardFor` lets the edge bring a guard for each site.
 */
export function addGuardHook(
  fastify: FastifyInstance,
  guardFor: (request: FastifyRequest) => FastifyGuard,
  logsRefusals: boolean,
): void {
  if (!fastify.hasRequestDecorator('edgeseal')) fastify.decorateRequest('edgeseal', null)

  fastify.addHook('onRequest', (request, reply, done: HookHandlerDoneFunction) => {
    const guard = guardFor(request)
    const raw: RawRequest = request.raw

    // The route was picked with the token still in the path, so it is the wrong one.
    const tokenFree = guard.takePathToken(raw, true)
    if (tokenFree !== undefined) {
      raw.url = tokenFree
      reply.hijack()
      fastify.routing(request.raw, reply.raw)
      return
    }

    if (request.routeOptions.config.edgeseal === false) return done()

    const url = receivedUrl(raw)
    const verdict = guard.decide(new LazyDetails(url, request), request.method, raw.url)
    raw.originalUrl = url
    request.edgeseal = verdict
    guard.removeQueryToken(raw, request.query, verdict)
    if (verdict.ok) return done()

    // A level that is off is a function called noop, in pino and without a logger. Nothing need be redacted for it.
    if (logsRefusals && request.log.warn.name !== 'noop')
      request.log.warn(...guard.logLine(verdict, url, request.method))
    if (!guard.enforces) return done()
    if (!guard.onReject) return refuse(guard, verdict, reply)
    // done() without an error would go on to the route.
    delegate(guard, verdict, request, reply).catch((error) => done(error || new Error('onReject failed')))
  })
}
