import type { FastifyReply } from 'fastify'
import { refuse } from '../adapters/fastify-hook.js'
import { LazyDetails } from '../adapters/guard.js'
import { REFUSED } from '../core/engine.js'
import { originTargets } from '../core/origin-target.js'
import type { Visit } from './visit.js'

/** nginx's sub-request is always a GET, so the viewer's method comes in a header, if at all. */
const METHOD_HEADERS = ['x-original-method', 'x-forwarded-method']

/** Answers another proxy's question about the URL in `header`. The sub-request's own URL means nothing. */
export function authorise(visit: Visit, header: string, reply: FastifyReply): void {
  const { request, site } = visit
  const url = request.headers[header]
  visit.url = typeof url === 'string' ? url : ''

  // Every statement of the method must pass, so one that the client slipped in cannot outvote the proxy's.
  const methods = [request.method, ...METHOD_HEADERS.flatMap((name) => request.headers[name] ?? [])]
  const method = methods.find((stated) => stated !== 'GET' && stated !== 'HEAD') ?? 'GET'
  const verdict = url === undefined ? REFUSED.missing : site.guard.decide(new LazyDetails(visit.url, request), method)
  request.edgeseal = verdict
  if (!verdict.ok) {
    refuse(site.guard, verdict, reply)
    return
  }

  const { stripped, kept } = originTargets(site.guard.engine.settings, visit.link(), verdict.exempt)
  reply
    .code(204)
    .header('cache-control', 'no-store')
    .header('x-edgeseal-cache-key', verdict.cacheKey)
    .header('x-edgeseal-url', site.originToken === 'keep' ? kept : stripped)
    .send()
}
