import type { IncomingMessage } from 'node:http'
import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { Verdict } from '../core/types.js'
import { addGuardHook } from './fastify-hook.js'
import { Guard } from './guard.js'
import type { AdapterOptions } from './options.js'

declare module 'fastify' {
  interface FastifyRequest {
    /** The verdict; `null` on a route that opted out. A route sees a refusal only in report mode. */
    edgeseal: Verdict | null
  }
  interface FastifyContextConfig {
    /** `false` leaves this route unguarded. */
    edgeseal?: boolean
  }
}

export type FastifyOptions = AdapterOptions<FastifyRequest, FastifyReply>

/**
 * Refuses every request without a valid link, and hides the token from routes.
 *
 * @example
 * app.register(edgeseal, { scheme: 'tencent-a', keys: [process.env.CDN_KEY] })
 * app.get('/health', { config: { edgeseal: false } }, () => 'ok')
 */
const edgeseal: FastifyPluginAsync<FastifyOptions> = fastifyPlugin(
  async (fastify: FastifyInstance, options: FastifyOptions) => {
    const guard = new Guard(options)
    addGuardHook(fastify, () => guard, true)
  },
  { name: 'edgeseal', fastify: '5.x' },
)

export default edgeseal

/**
 * Removes a path token before Fastify picks the route. It only routes: register the plugin as well.
 *
 * @example
 * const app = Fastify({ rewriteUrl: rewriteUrl(options) })
 * app.register(edgeseal, options)
 */
export function rewriteUrl(options: FastifyOptions): (request: Pick<IncomingMessage, 'url'>) => string {
  const guard = new Guard(options)
  return (request) => guard.takePathToken(request) ?? request.url ?? '/'
}
