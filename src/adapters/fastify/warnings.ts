// Ways of using the plugin that leave files open, or surprise. Nothing here decides about a request.
import type { FastifyInstance, RouteOptions } from 'fastify'
import type { OptionsInput } from '../../api.js'
import { isRecord } from '../../core/check.js'
import { emitWarning } from '../../core/errors.js'
import type { Guard } from '../../guard/guard.js'
import { warnOfScopeUnder } from '../../guard/warnings.js'

export interface RouteConfig {
  readonly edgeseal?: unknown
  readonly url?: string
}

export const optionName = ({ url }: RouteConfig): string => `config.edgeseal of ${url ?? 'the 404 handler'}`

export function warnOfMisplacedOptions(route: RouteOptions): void {
  const isMisspelt = (name: string) => name !== 'edgeseal' && /^edge[-_]?seal$/i.test(name)
  if (!('edgeseal' in route) && !Object.keys(route.config ?? {}).some(isMisspelt)) return
  emitWarning(optionName(route), 'is misspelt or misplaced, and has no effect; write { config: { edgeseal: … } }')
}

export function warnOfOddOptions(config: RouteConfig): void {
  emitWarning(optionName(config), "must be false or an object of options; as it is, the plugin's options apply")
}

/** For an exempt request. A route that asks for a guard, and lies outside the scope that it inherits, is open. */
export function warnOfExemptRoute({ policy, schemeSet }: Guard, config: RouteConfig): void {
  const own = config.edgeseal
  if (!own || (isRecord(own) && (own.scope ?? own.verifier))) return
  // An exception for some of the route's files, such as its images, is meant.
  if ((schemeSet.options as OptionsInput).scope?.except && !schemeSet.isExempt(config.url ?? '/')) return
  policy.warnOnce(
    optionName(config),
    "the plugin's scope let a request pass without a token; give the route its own, such as { only: { paths: '/' } }",
  )
}

export function warnOfPrefix({ prefix }: FastifyInstance, guard: Guard): void {
  // A parameter may stand for any folder that the scope names.
  if (prefix && !prefix.includes(':')) warnOfScopeUnder(prefix, guard)
}

let namedHooks = 0

/** A plugin that only wraps this one, and lacks fastify-plugin, keeps `hook` from every route. */
export function warnIfNoRoutesCome(fastify: FastifyInstance, hook: object): void {
  const name = `edgeseal${++namedHooks}`
  Object.defineProperty(hook, 'name', { value: name })
  let hasRoutes = false
  fastify.addHook('onRoute', () => {
    hasRoutes = true
  })
  // The last resort, for routes that no hook has seen: it takes time in proportion to the whole application.
  const isPrinted = (method: string) => fastify.printRoutes({ method, includeHooks: true }).includes(`${name}()`)
  fastify.addHook('onReady', async () => {
    if (hasRoutes || fastify.supportedMethods.some(isPrinted)) return
    emitWarning(
      'register',
      'edgeseal is in a context that has no routes; wrap the plugin that registers it in fastify-plugin',
    )
  })
}

/** With `rewriteUrl` alone, signed links work, and so does every request without a token. */
export function warnOfMissingPlugin(): void {
  emitWarning('rewriteUrl', 'only routes, so no link is checked; add app.register(edgeseal, options)')
}

const routedTwice = new WeakSet<object>()

export function warnOfRoutingTwice({ server }: FastifyInstance): void {
  if (routedTwice.has(server)) return
  routedTwice.add(server)
  emitWarning(
    'rewriteUrl',
    'is not set for this path token, so each such request is routed twice, and other hooks, limits and metrics see ' +
      "it twice; write Fastify({ rewriteUrl: rewriteUrl(options) }), with rewriteUrl from 'edgeseal/fastify'",
  )
}
