// What the plugin sets up at start: the guard of each route, and what all its registrations on one server share.
import { subscribe } from 'node:diagnostics_channel'
import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { isRecord } from '../../core/check.js'
import { emitWarning, type Finding, pathText, restating } from '../../core/errors.js'
import { redactAnyToken } from '../../core/redact.js'
import type { SchemeSet } from '../../core/scheme-set.js'
import type { Guard } from '../../guard/guard.js'
import { compileRouteGuard, defined, type RejectOptions } from '../../guard/options.js'
import type { PolicyOptions } from '../../guard/policy.js'
import { optionName, type RouteConfig, warnOfMisplacedOptions, warnOfOddOptions } from './warnings.js'

/** How a route is guarded: by the plugin's options, or by its own laid over those. */
export interface Protection {
  readonly guard: Guard<[FastifyRequest]>
  readonly options: PolicyOptions & RejectOptions<FastifyRequest, FastifyReply>
}

/** One `app.register(edgeseal, options)`. */
export class Registration {
  readonly context: FastifyInstance
  readonly plugin: Protection
  readonly server: GuardedServer
  /** Whether its context had routes before the plugin loaded. */
  readonly hasEarlyRoutes: boolean
  /** By the value of `config.edgeseal`, which a route shares with its HEAD twin. */
  private readonly routes = new Map<unknown, Protection>()

  /** Throws a ConfigError if the options of a route are wrong, now or when that is added. */
  constructor(fastify: FastifyInstance, plugin: Protection) {
    this.context = fastify
    this.plugin = plugin
    this.server = servers.get(fastify.server) ?? new GuardedServer(fastify)
    servers.set(fastify.server, this.server)
    this.server.registrations.push(this)
    this.server.learnTokens(plugin.guard)

    const check = (route: RouteOptions) => {
      warnOfMisplacedOptions(route)
      this.protectionOf({ ...route.config, url: route.url })
    }
    const early = routesSoFar(fastify)
    this.hasEarlyRoutes = early.length > 0
    for (const route of early) check(route)
    fastify.addHook('onRoute', check)
  }

  /** `undefined` for a route that opted out. One that start-up has not seen is compiled on its first request. */
  protectionOf(config: RouteConfig): Protection | undefined {
    const { edgeseal } = config
    if (edgeseal === undefined || edgeseal === true) return this.plugin
    if (edgeseal === false) return undefined
    if (!this.routes.has(edgeseal)) this.routes.set(edgeseal, this.compile(config))
    return this.routes.get(edgeseal) as Protection
  }

  private compile(config: RouteConfig): Protection {
    const { edgeseal } = config
    const { plugin } = this
    if (!isRecord(edgeseal)) {
      warnOfOddOptions(config)
      return plugin
    }
    const inRoute = (finding: Finding) => ({ ...finding, path: [`${pathText(finding.path)} in ${optionName(config)}`] })
    const options = { ...plugin.options, ...defined(edgeseal) }
    const guard = restating(inRoute, emitWarning, (warn) => compileRouteGuard(plugin.guard, options, edgeseal, warn))
    this.server.learnTokens(guard)
    return { guard, options }
  }
}

/** What all the registrations on one server share. */
export class GuardedServer {
  readonly root: FastifyInstance
  readonly registrations: Registration[] = []
  /** A hook at the root checks stripped prefixes, after all the plugins' hooks. */
  checksGuessesLate = false
  private hasVerifierFunction = false
  /** One for each form of token, so that a log line does not cost more with every route. */
  private readonly maskers = new Map<unknown, SchemeSet>()

  constructor(context: FastifyInstance) {
    let root = context
    // A child context inherits from its parent.
    while ('register' in Object.getPrototypeOf(root)) root = Object.getPrototypeOf(root)
    this.root = root
  }

  learnTokens({ schemeSet, pickSchemeSet }: Guard): void {
    if (pickSchemeSet) this.hasVerifierFunction = true
    // Parameters of the same names are masked alike. Only its own scheme knows the shape of a path token.
    else
      this.maskers.set(
        schemeSet.hasPathTokens ? schemeSet : schemeSet.members.map(({ params }) => params).join(),
        schemeSet,
      )
  }

  /**
   * Whose mode and response apply to a made-up prefix. The registrations around the route come first, and then those
   * that know such tokens. If they differ, one that enforces wins.
   */
  answererOf(request: FastifyRequest, knowing: readonly Registration[]): Protection {
    const around = this.registrations.filter(({ context }) => isWithin(request.server, context))
    const ranks = [around.filter((each) => knowing.includes(each)), around, knowing, this.registrations]
    const plugins = (ranks.find((rank) => rank.length > 0) ?? []).map(({ plugin }) => plugin)
    return plugins.find(({ guard }) => guard.policy.enforces) ?? (plugins[0] as Protection)
  }

  /** Masks the tokens of every plugin and route. A `verifier` function may pick any scheme. */
  redact(url: string): string {
    let masked = typeof url === 'string' ? url : ''
    for (const schemeSet of this.maskers.values()) masked = schemeSet.redact(masked)
    return this.hasVerifierFunction ? redactAnyToken(masked) : masked
  }
}

const isWithin = (inner: object, outer: object): boolean =>
  inner === outer || Object.prototype.isPrototypeOf.call(outer, inner)

const servers = new WeakMap<object, GuardedServer>()

export const hasPlugin = (server: object): boolean => servers.has(server)

/** By server, until it is ready. */
const earlyRoutes = new WeakMap<object, { context: FastifyInstance; route: RouteOptions }[]>()

// `register` only queues a plugin, so the routes on the lines below it are added before it can have an onRoute hook.
// Fastify announces each new instance here. The hooks only take notes, and neither runs for a request.
subscribe('fastify.initialization', (message) => {
  const { fastify } = message as { fastify: FastifyInstance }
  earlyRoutes.set(fastify.server, [])
  fastify.addHook('onRoute', function (route) {
    // A copy, since Fastify uses the object again for the twin with a trailing slash.
    earlyRoutes.get(fastify.server)?.push({ context: this, route: { ...route } })
  })
  fastify.addHook('onReady', async () => void earlyRoutes.delete(fastify.server))
})

/** The routes that a context and its children have by now. None is known if it was made before edgeseal was imported. */
function routesSoFar(fastify: FastifyInstance): RouteOptions[] {
  return (earlyRoutes.get(fastify.server) ?? [])
    .filter(({ context }) => isWithin(context, fastify))
    .map(({ route }) => route)
}
