import type { FastifyInstance, FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import type { OptionsInput } from '../api.js'
import { isRecord } from '../core/check.js'
import type { Decision } from '../core/decision.js'
import { REFUSED } from '../core/engine.js'
import type { Refused } from '../core/types.js'
import { type FastifyGuards, optionName, type RouteGuards } from './fastify-routes.js'
import { reroute, tokenToCut } from './fastify-routing.js'
import type { Guard } from './guard.js'
import { NO_VERIFIER } from './guards.js'
import { delegate } from './on-reject.js'
import { CUT, deleteParams, LazyDetails, type RawRequest, receivedUrl, withoutQueryToken } from './request.js'

type Done = HookHandlerDoneFunction

/** Deleting a property is slow, so the bare object of Fastify's own parser is copied. Any other is changed in place. */
function queryWithout(query: unknown, names: readonly string[]): unknown {
  if (!isRecord(query) || query.toString !== undefined) {
    deleteParams(query, names)
    return query
  }
  const rest = Object.create(Object.getPrototypeOf(query))
  for (const name in query) if (!names.includes(name)) rest[name] = query[name]
  return rest
}

function hideQueryToken(request: FastifyRequest, received: string, decision: Decision): void {
  if (decision.tokenParams.length === 0) return
  request.raw.url = withoutQueryToken(request.url, received, decision)
  request.query = queryWithout(request.query, decision.tokenParams)
}

function reject(guards: FastifyGuards, verdict: Refused, request: FastifyRequest, reply: FastifyReply, done: Done) {
  const { policy, options } = guards
  if (!policy.enforces) return done()
  const { status, headers, body } = policy.refusal(verdict)
  reply.headers(headers)
  if (!options.onReject) return void reply.code(status).send(body)
  // Set on the raw response, since reply.redirect() would keep a status that was set with reply.code().
  reply.raw.statusCode = status
  const answer = () => options.onReject?.(verdict, request, reply)
  // done() without an error would go on to the route.
  delegate(policy, reply.raw, answer).catch((error) => done(error || new Error('onReject failed')))
}

/** A route that asks for a guard, and lies outside the scope that it inherits, is open. */
function warnOfScope({ policy, gate }: Guard, config: FastifyRequest['routeOptions']['config']): void {
  const own = config.edgeseal
  if (typeof own === 'object' && (own?.scope ?? own?.verifier)) return
  // An exception for some of the route's files, such as its images, is meant.
  if ((gate.options as OptionsInput).scope?.except && !gate.isExempt(config.url ?? '/')) return
  policy.warnOnce(
    optionName(config),
    "the plugin's scope let a request pass without a token; give the route its own, such as { only: { paths: '/' } }",
  )
}

/** For a route that may not need the plugin's verifier, and so must not fail with the function that picks it. */
function tryPick(plugin: FastifyGuards, request: FastifyRequest): Guard | undefined {
  try {
    return plugin.pick(request)
  } catch {
    return undefined
  }
}

/** Fastify goes on to the route if a hook throws `undefined` or `null`, as a user's function can. */
const failingClosed =
  (hook: (request: FastifyRequest, reply: FastifyReply, done: Done) => void) =>
  (request: FastifyRequest, reply: FastifyReply, done: Done) => {
    try {
      hook(request, reply, done)
    } catch (error) {
      throw error || new Error("a function among edgeseal's options failed")
    }
  }

/** The registrations on each server. */
const registered = new WeakMap<object, { plugins: FastifyGuards[]; checksLate: boolean }>()

/**
 * A prefix is removed before routing, on its shape alone. The route behind it may have no guard, or one that knows no
 * such token, so a prefix that nobody has vouched for is checked here. That waits until every registration has run.
 */
function prefixCheck(fastify: FastifyInstance, plugin: FastifyGuards) {
  const server = registered.get(fastify.server) ?? { plugins: [], checksLate: false }
  registered.set(fastify.server, server)
  server.plugins.push(plugin)

  function check(request: FastifyRequest, reply: FastifyReply, done: Done) {
    const cut = (request.raw as RawRequest)[CUT]
    if (!cut?.token || cut.isVouchedFor) return done()
    const details = new LazyDetails(cut.received, request)
    const guards = server.plugins.flatMap((each) => tryPick(each, request) ?? [])
    const knowing = guards.filter((guard) => guard.tokenShapeIn(cut.received))
    const gates = knowing.length > 0 ? knowing.map(({ gate }) => gate) : [cut.by]
    if (gates.some((gate) => gate?.hasSigned(cut.token, details))) return done()
    plugin.policy.log(request.log, REFUSED.mismatch, request.method, cut.received, gates[0])
    reject(plugin, REFUSED.mismatch, request, reply, done)
  }

  let root = fastify
  while ('register' in Object.getPrototypeOf(root)) root = Object.getPrototypeOf(root)
  if (!server.checksLate && (root !== fastify || server.plugins.length > 1)) {
    server.checksLate = true
    root.addHook('preParsing', (request, reply, _payload, done) => check(request, reply, done))
  }
  return (request: FastifyRequest, reply: FastifyReply, done: Done) =>
    server.checksLate ? done() : check(request, reply, done)
}

/** The `onRequest` hook. It is the instance's, because one attached through `onRoute` misses routes that came first. */
export function guardHook(fastify: FastifyInstance, routes: RouteGuards) {
  const { plugin } = routes
  const checkPrefix = prefixCheck(fastify, plugin)

  /** A link that is refused here may be good for another route, whose token has another form. */
  const maskerFor = (guard: Guard, base: Guard | undefined) => ({
    redact(url: string) {
      const masked = routes.redact(url)
      return plugin.fixed && guard === base ? masked : guard.gate.redact(base?.gate.redact(masked) ?? masked)
    },
  })

  /** Returns `undefined` if the request has gone to another route, where this hook meets it again. */
  function judge(request: FastifyRequest, reply: FastifyReply, guard: Guard, base: Guard | undefined) {
    const raw: RawRequest = request.raw
    const details = new LazyDetails(receivedUrl(raw), request)
    const cut = raw[CUT]
    // A lone scheme has only one reading, so its token's shape says all.
    if (guard === base && guard.hasPathTokens && cut === undefined && guard.gate.engines.length === 1) {
      if (reroute(fastify, request, reply, guard.tokenShapeIn(details.url), guard)) return undefined
    }
    const decision = guard.judge(details, request.method)
    if (cut !== undefined || guard.hasPathTokens || base?.hasPathTokens) {
      if (reroute(fastify, request, reply, tokenToCut(decision, details, raw[CUT], guard, base), guard))
        return undefined
    }
    return guard.confirm(decision, details, raw.url ?? '', raw[CUT])
  }

  function guardRequest(request: FastifyRequest, reply: FastifyReply, done: Done) {
    const raw: RawRequest = request.raw
    const url = receivedUrl(raw)
    const { config } = request.routeOptions
    const guards = routes.of(config)
    const base = plugin.fixed ?? (guards === plugin ? plugin.pick(request) : tryPick(plugin, request))
    const guard = guards === plugin ? base : guards?.pick(request)

    // A route without a guard may have been picked only because of how a token-shaped prefix was read.
    if (!guard && base?.tokenShapeIn(url) && !judge(request, reply, base, base)) return
    if (!guards) return checkPrefix(request, reply, done)

    const decision = guard && judge(request, reply, guard, base)
    if (guard && !decision) return
    const verdict = decision?.verdict ?? NO_VERIFIER
    raw.originalUrl = url
    request.edgeseal = verdict
    if (decision) hideQueryToken(request, url, decision)
    const cut = raw[CUT]
    if (cut && (!guards.policy.enforces || (verdict.ok && decision?.link?.pathToken === cut.token)))
      cut.isVouchedFor = true
    if (verdict.ok) {
      if (verdict.exempt && config.edgeseal && guard) warnOfScope(guard, config)
      return checkPrefix(request, reply, done)
    }
    guards.policy.log(request.log, verdict, request.method, url, guard && maskerFor(guard, base))
    reject(guards, verdict, request, reply, done)
  }

  return failingClosed(guardRequest)
}
