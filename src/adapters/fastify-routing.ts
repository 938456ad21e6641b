// Fastify picks the route before any hook runs. If that was done on the wrong reading of the path, it is done again.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Decision } from '../core/decision.js'
import type { RequestDetails } from '../core/types.js'
import { type Guard, isVerified } from './guard.js'
import { CUT, type Cut, type RawRequest, receivedUrl, withoutPathToken } from './request.js'

const REROUTES = Symbol('edgeseal.reroutes')

/** One on a guess and one to correct it. Guards that disagree would otherwise send a request round for ever. */
const MAX_REROUTES = 2

function timeOf({ gate }: Guard): number {
  try {
    return gate.now()
  } catch {
    return Number.NaN
  }
}

/** The URL to route by. It is a guess, which the hook corrects: only that has the client's address and the keys in force. */
export function cutBeforeRouting(guard: Guard, raw: RawRequest & Pick<RequestDetails, 'headers' | 'method'>): string {
  const url = raw.url ?? '/'
  if (raw[CUT] !== undefined) return url
  const received = receivedUrl(raw)
  const token = guard.tokenShapeIn(received)
  if (token === '') return url
  if (guard.gate.engines.length > 1) {
    // A wrong guess could lead out of the plugin's context, where no hook would correct it.
    // The time is given, since a clock that throws here would end the process.
    const decision = guard.gate.decide({ url: received, headers: raw.headers, method: raw.method }, timeOf(guard))
    if (isVerified(decision) && decision.link?.pathToken !== token) return url
  }
  raw[CUT] = { received, token, by: guard.gate }
  return withoutPathToken(url, token)
}

/** The path token that the request should be routed without. `plugin` may know a shape that a route's guard does not. */
export function tokenToCut(
  decision: Decision,
  request: RequestDetails,
  cut: Cut | undefined,
  guard: Guard,
  plugin: Guard | undefined,
): string {
  const token = decision.link?.pathToken
  if (token && token === cut?.token) return token
  const shape = guard.tokenShapeIn(request.url) || (plugin?.tokenShapeIn(request.url) ?? '')
  if (isVerified(decision))
    return cut && !shape && guard.coversToken(decision, request, cut) ? cut.token : (token ?? '')

  const { verdict } = decision
  const isReported = !verdict.ok && !guard.policy.enforces && verdict.reason !== 'missing'
  if (isReported && shape && token !== undefined) return token
  // Without proof the guess stands, since the route that it leads to may have other keys, or need none.
  return cut?.token ?? (token || shape)
}

/** Sends the request through the router again without `token`. Returns whether it did. */
export function reroute(
  fastify: FastifyInstance,
  request: FastifyRequest,
  reply: FastifyReply,
  token: string,
  { gate }: Guard,
): boolean {
  const raw: RawRequest & { [REROUTES]?: number } = request.raw
  const cut = raw[CUT]
  const count = raw[REROUTES] ?? 0
  if (token === (cut?.token ?? '') || count >= MAX_REROUTES) return false
  const received = receivedUrl(raw)
  raw[CUT] = { received, token, by: gate }
  // The application's own rewriteUrl has taken the token out.
  if (cut === undefined && !raw.url?.includes(token)) return false

  raw[REROUTES] = count + 1
  raw.originalUrl = received
  // From the URL as received, because the application's rewrites are applied again.
  raw.url = withoutPathToken(received, token)
  reply.hijack()
  fastify.routing(request.raw, reply.raw)
  return true
}
