// The fallback for a path token without `rewriteUrl`. Fastify has picked a route before any hook runs, so the request
// is sent through the router again. Other plugins see it twice, which cannot be made harmless, hence the warning.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { asGuess, type RequestRecord, withoutPrefix } from '../../guard/path-rule.js'
import { type RawRequest, RECORD, receivedUrl } from '../../guard/request.js'
import { warnOfRoutingTwice } from './warnings.js'

const REROUTES = Symbol('edgeseal.reroutes')
type Counted = RawRequest & { [REROUTES]?: number }

/** Once on a guess and once to correct it. Guards that disagree would otherwise send a request round for ever. */
export const mayReroute = (raw: Counted): boolean => (raw[REROUTES] ?? 0) < 2

/** Routes the request without the prefix of `record`. Returns false if the application has taken that out itself. */
export function reroute(
  fastify: FastifyInstance,
  request: FastifyRequest,
  reply: FastifyReply,
  record: RequestRecord,
): boolean {
  const raw: Counted = request.raw
  if (!raw[RECORD]?.strippedFor) {
    if (!raw.url?.includes(record.strippedPrefix)) return false
    warnOfRoutingTwice(fastify)
  }
  const received = receivedUrl(raw)
  // The next route may have other guards, so what these have found counts for nothing there.
  raw[RECORD] = asGuess(record)
  raw[REROUTES] = (raw[REROUTES] ?? 0) + 1
  raw.originalUrl = received
  // From the URL as received, because the application's rewrites are applied again.
  raw.url = withoutPrefix(received, record.strippedPrefix)
  reply.hijack()
  fastify.routing(request.raw, reply.raw)
  return true
}
