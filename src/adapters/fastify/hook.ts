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
    // The plugin's guard, or the route's own. A route with `edgeseal: false` has none.
    const protection = registration.protectionOf(config)
    // Fastify may have picked this route by a path that still has its token. Only the plugin's guard may know its shape.
    const pluginGuard = protection === plugin ? plugin.guard.forRequest(request) : guardOrNone(plugin.guard, request)
    const guard = protection && protection !== plugin ? protection.guard.forRequest(request) : pluginGuard
    const tokenShape = guard.schemeSet.tokenShapeIn(received) || pluginGuard.schemeSet.tokenShapeIn(received)
    if (!protection && tokenShape === '') return checkGuess(request, reply, done)

    const before = raw[RECORD] ?? NEW_RECORD
    const at = { mount: '', url: raw.url ?? '', mayChangePrefix: mayReroute(raw), tokenShape }
    const { decision, record } = applyPathRule(guard, new LazyDetails(received, request), at, before)
    // With `rewriteUrl`, the prefix is gone already. Without it, this hook meets the request again on its real route.
    if (record.strippedPrefix !== before.strippedPrefix && reroute(fastify, request, reply, record)) return
    // On an open route, the plugin's guard has only helped to find the route. Its verdict does not count.
    raw[RECORD] = protection ? record : asGuess(record)
    if (!protection) return checkGuess(request, reply, done)

    const { verdict } = decision
    raw.originalUrl = received
    request.edgeseal = verdict
    hideQueryToken(request, received, decision)
    if (!verdict.ok) {
      log(guard, verdict, request)
      if (guard.policy.enforces) return refuse(protection, verdict, request, reply, done)
    } else if (verdict.exempt) warnOfExemptRoute(guard, config)
    // With several registrations, a later one may still find that the prefix is its token.
    if (server.checksGuessesLate) done()
    else checkGuess(request, reply, done)
  }

  /**
   * The last check before a handler. A prefix that was stripped on a guess may lead to a route that is open, or whose
   * guard has no such token. If it was made up, the request would pass whatever has judged its path in front of us.
   */
  function checkGuess(request: FastifyRequest, reply: FastifyReply, done: Done) {
    const raw: RawRequest = request.raw
    const record = raw[RECORD]
    if (!record?.isGuess) return done()
    const details = new LazyDetails(receivedUrl(raw), request)
    const schemesOf = ({ plugin }: Registration) => guardOrNone(plugin.guard, request).schemeSet
    const knowing = server.registrations.filter((each) => schemesOf(each).tokenShapeIn(details.url) !== '')
    // No rotation reaches rewriteUrl's copy of the keys, so that counts only if no plugin can have such a scheme.
    const isOnlyCopy = knowing.length === 0 && !server.registrations.some(({ plugin }) => plugin.guard.pickSchemeSet)
    const signers = isOnlyCopy ? [record.strippedFor] : knowing.map(schemesOf)

    if (!signers.some((schemeSet) => schemeSet?.hasSigned(record.strippedPrefix, details))) {
      const protection = server.answererOf(request, knowing)
      log(protection.guard, REFUSED.mismatch, request)
      if (protection.guard.policy.enforces) return refuse(protection, REFUSED.mismatch, request, reply, done)
    }
    raw[RECORD] = { ...record, isGuess: false }
    done()
  }

  function log(guard: Guard, verdict: Refused, request: FastifyRequest): void {
    guard.logRefusal(request.log, verdict, request.method, () => server.redact(receivedUrl(request.raw)))
  }

  // With one registration at the root, every request meets `onRequest` once. Otherwise the last check needs its own hook.
  if (!server.checksGuessesLate && (fastify !== server.root || server.registrations.length > 1)) {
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
