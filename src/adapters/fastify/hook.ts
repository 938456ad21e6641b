// A request's way from Fastify's `onRequest` hook to its route. What is decided stands in guard/path-rule.ts.
import type { HookHandlerDoneFunction as Done, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Decision } from '../../core/decision.js'
import { REFUSED } from '../../core/keyed-scheme.js'
import type { Refused } from '../../core/types.js'
import type { Guard } from '../../guard/guard.js'
import { applyPathRule, asGuess, NEW_RECORD } from '../../guard/path-rule.js'
import {
  deleteParams,
  LazyDetails,
  type RawRequest,
  RECORD,
  receivedUrl,
  withoutQueryToken,
} from '../../guard/request.js'
import { closeHandshake, refuse } from './refuse.js'
import type { Registration } from './registration.js'
import { mayReroute, reroute } from './reroute.js'
import { warnOfExemptRoute } from './warnings.js'

type Hook = (request: FastifyRequest, reply: FastifyReply, done: Done) => void

/** Adds the hook to the instance, because one that is attached through `onRoute` misses the routes that came first. */
export function addGuardHook(fastify: FastifyInstance, registration: Registration): Hook {
  const { plugin, server } = registration

  function onRequest(request: FastifyRequest, reply: FastifyReply, done: Done) {
    const raw: RawRequest = request.raw
    const received = receivedUrl(raw)
    const { config } = request.routeOptions
    const route = registration.routeOf(config)
    // Fastify may have picked this route by a path that still has its token. Only the plugin's guard may know its shape.
    const pluginGuard = route === plugin ? plugin.guard.forRequest(request) : guardOrNone(plugin.guard, request)
    const guard = route && route !== plugin ? route.guard.forRequest(request) : pluginGuard
    const tokenShape = guard.schemeSet.tokenShapeIn(received) || pluginGuard.schemeSet.tokenShapeIn(received)
    if (!route && tokenShape === '') return proceed(request, reply, done)

    const before = raw[RECORD] ?? NEW_RECORD
    const at = { mount: '', url: raw.url ?? '', mayChangePrefix: mayReroute(raw), tokenShape }
    const { decision, record } = applyPathRule(guard, new LazyDetails(received, request), at, before)
    // With `rewriteUrl`, the prefix is gone already. Without it, this hook meets the request again on its real route.
    if (record.strippedPrefix !== before.strippedPrefix && reroute(fastify, request, reply, record)) return
    // On a route that opted out, the plugin's guard has only helped to find the route. Its verdict does not count.
    raw[RECORD] = route ? record : asGuess(record)
    if (!route) return proceed(request, reply, done)

    const { verdict } = decision
    raw.originalUrl = received
    request.edgeseal = verdict
    hideQueryToken(request, received, decision)
    if (verdict.ok && verdict.exempt) warnOfExemptRoute(guard, config)
    if (!verdict.ok) log(guard, verdict, request)
    if (verdict.ok || !guard.policy.enforces) proceed(request, reply, done)
    else refuse(route, verdict, request, reply, done)
  }

  /** Every request that goes on to a handler leaves the hook here. */
  function proceed(request: FastifyRequest, reply: FastifyReply, done: Done): void {
    if (server.checksGuessesLate) done()
    else checkGuess(request, reply, done)
  }

  /**
   * A prefix that was stripped on a guess may lead to a route that is open, or whose guard has no such token. If it was
   * made up, the request would pass whatever has judged its path in front of us. So some key must have signed it.
   */
  function checkGuess(request: FastifyRequest, reply: FastifyReply, done: Done) {
    const record = (request.raw as RawRequest)[RECORD]
    if (!record?.isGuess) return done()
    const details = new LazyDetails(receivedUrl(request.raw), request)
    const guards = server.plugins.map(({ guard }) => guardOrNone(guard, request))
    const knowing = guards.filter(({ schemeSet }) => schemeSet.tokenShapeIn(details.url) !== '')
    // rewriteUrl has its own copy of the keys, which no rotation reaches, so a plugin's are asked if there are any.
    const schemeSets = knowing.length > 0 ? knowing.map(({ schemeSet }) => schemeSet) : [record.strippedFor]
    if (schemeSets.some((schemeSet) => schemeSet?.hasSigned(record.strippedPrefix, details))) return done()

    const guard = knowing.find(({ policy }) => policy.enforces) ?? knowing[0] ?? plugin.guard
    log(guard, REFUSED.mismatch, request)
    if (!guard.policy.enforces) return done()
    refuse(server.plugins[guards.indexOf(guard)] ?? plugin, REFUSED.mismatch, request, reply, done)
  }

  function log(guard: Guard, verdict: Refused, request: FastifyRequest): void {
    guard.logRefusal(request.log, verdict, request.method, () => server.redact(receivedUrl(request.raw)))
  }

  // Another registration may still vouch for a guess, and a route outside this context never meets `onRequest`.
  if (!server.checksGuessesLate && (fastify !== server.root || server.plugins.length > 1)) {
    server.checksGuessesLate = true
    const check = failingClosed(checkGuess)
    server.root.addHook('preParsing', (request, reply, _payload, done) => check(request, reply, done))
  }
  const hook = failingClosed(onRequest)
  fastify.addHook('onRequest', hook)
  return hook
}

/** Fastify goes on to the route if a hook throws `undefined` or `null`, as a user's function can. */
function failingClosed(hook: Hook): Hook {
  return (request, reply, done) => {
    try {
      hook(request, reply, done)
    } catch (error) {
      closeHandshake(request, reply)
      throw error || new Error("a function among edgeseal's options failed")
    }
  }
}

/** For a route that may not need the plugin's verifier, and so must not fail with the function that picks it. */
function guardOrNone(guard: Guard<[FastifyRequest]>, request: FastifyRequest): Guard {
  try {
    return guard.forRequest(request)
  } catch {
    return guard
  }
}

function hideQueryToken(request: FastifyRequest, received: string, decision: Decision): void {
  const names = decision.tokenParams
  if (names.length === 0) return
  request.raw.url = withoutQueryToken(request.url, received, decision)
  deleteParams(request.query, names)
}
