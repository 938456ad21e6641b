import type { IncomingMessage } from 'node:http'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { OptionsInput, SchemeEntry, Verifier } from '../../api.js'
import { isRecord } from '../../core/check.js'
import { ConfigError, emitWarning, ignoreWarning, named, phrase, type Warn } from '../../core/errors.js'
import type { SharedOptions } from '../../core/types.js'
import {
  type AdapterOptions,
  compileGuard,
  type RejectOptions,
  type RequestVerdict,
  type VerifierPicker,
} from '../../guard/options.js'
import type { PolicyOptions } from '../../guard/policy.js'
import { type Decoration, decorate } from './decoration.js'
import { addGuardHook } from './hook.js'
import { Registration } from './registration.js'
import { createRewriteUrl } from './rewrite-url.js'
import { warnIfNoRoutesCome, warnOfPrefix } from './warnings.js'

export type { Decoration, RequestVerdict }

export type FastifyOptions = AdapterOptions<FastifyRequest, FastifyReply>

// Not named RouteOptions, which inside `declare module` would be Fastify's own once another plugin has augmented that.
interface OptionsOfRoute
  extends Partial<SchemeEntry>,
    SharedOptions,
    PolicyOptions,
    RejectOptions<FastifyRequest, FastifyReply> {
  anyOf?: OptionsInput['anyOf']
  verifier?: Verifier | VerifierPicker<[request: FastifyRequest]>
}

/** Any instance will do, so that `register` also compiles where a framework brings its own copy of Fastify. */
type Plugin = (fastify: object, options: FastifyOptions) => Promise<void>

interface Decorated {
  /** Signs links, rotates keys and masks tokens, on the plugin's own keys. It is there once the plugin has loaded. */
  edgeseal: Decoration
}

declare module 'fastify' {
  // Inherited, so that an application can declare a decoration of its own under this name.
  interface FastifyInstance extends Decorated {}
  interface FastifyRequest {
    /** The verdict; `null` on a route that opted out. A route sees a refusal only in report mode. */
    edgeseal: RequestVerdict | null
  }
  interface FastifyContextConfig {
    /** `false` leaves this route unguarded. Options are laid over the plugin's, for this route. */
    edgeseal?: boolean | OptionsOfRoute
  }
}

function readOptions(options: FastifyOptions, warn: Warn) {
  // Fastify ignores the prefix of a plugin like this one, which has no context of its own.
  const hasPrefix = isRecord(options) && 'prefix' in options
  if (hasPrefix && options.prefix) {
    const problem = phrase`has no effect here; use ${named('scope')}, or register edgeseal in a child context that has it`
    throw new ConfigError('prefix', problem, 'conflict')
  }
  // An empty prefix loads, but the name is not one to suggest for a misspelt option.
  return compileGuard<[FastifyRequest]>(options, ['logLevel', 'logSerializers', ...(hasPrefix ? ['prefix'] : [])], warn)
}

/**
 * Refuses every request without a valid link, and hides the token from routes.
 *
 * @example
 * await app.register(edgeseal, { scheme: 'tencent-a', keys: [process.env.CDN_KEY] })
 * app.get('/health', { config: { edgeseal: false } }, () => 'ok')
 * app.get('/live/:id', { config: { edgeseal: { validity: 60 } } }, handler)
 */
const edgeseal = fastifyPlugin(
  async (fastify: FastifyInstance, options: FastifyOptions) => {
    const guard = readOptions(options, emitWarning)
    const registration = new Registration(fastify, { guard, options })
    const hook = addGuardHook(fastify, registration)
    if (!fastify.hasRequestDecorator('edgeseal')) fastify.decorateRequest('edgeseal', null)
    decorate(fastify, registration)

    warnOfPrefix(fastify, guard)
    if (fastify !== registration.server.root && !registration.hasEarlyRoutes) warnIfNoRoutesCome(fastify, hook)
  },
  { name: 'edgeseal', fastify: '5.x' },
) as Plugin

export default edgeseal

/**
 * Removes a path token before Fastify picks the route. It only routes: register the plugin as well.
 *
 * @example
 * const app = Fastify({ rewriteUrl: rewriteUrl(options) })
 * app.register(edgeseal, options)
 */
export function rewriteUrl(options: FastifyOptions): (request: Pick<IncomingMessage, 'url'>) => string {
  // The plugin warns of the same options.
  const { schemeSet, pickSchemeSet } = readOptions(options, ignoreWarning)
  if (pickSchemeSet)
    throw new ConfigError(
      'verifier',
      'cannot be a function here; write rewriteUrl({ verifier }) with any one of the verifiers',
    )
  return createRewriteUrl(schemeSet)
}
