import type { Server as HttpsServer } from 'node:https'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { pino } from 'pino'
import type {} from '../adapters/fastify.js'
import { addGuardHook } from '../adapters/fastify-hook.js'
import { isBareHost } from '../core/target.js'
import { watch } from './access-log.js'
import { authorise } from './auth-only.js'
import { Cache } from './cache/cache.js'
import { RedisStore } from './cache/redis/store.js'
import { MemoryStore } from './cache/store.js'
import { compileServer, type EdgeConfig } from './config.js'
import { Metrics, type MetricsSnapshot } from './metrics.js'
import { OriginClient } from './origin/client.js'
import { type PurgeRequest, resolvePurge } from './purge.js'
import { closeIdleWhileDraining, createServer, sendText } from './server.js'
import { type Site, Sites } from './site.js'
import { preflightHeaders } from './viewer/cors.js'
import { respond } from './viewer/respond.js'
import { Visit } from './visit.js'

export type { EdgeConfig, SiteConfig, Size } from './config.js'
export type { PurgeRequest } from './purge.js'

export interface Edge extends FastifyInstance {
  /** Replaces sites, keys and the certificate. If the config is bad, this throws and the old one stays. */
  reload(config: EdgeConfig): void
  /** Resolves with the number of entries that this process dropped. Rejects if Redis could not be purged. */
  purge(request: PurgeRequest): Promise<number>
  /** @internal */
  metrics(): MetricsSnapshot
}

const VISIT = Symbol('edgeseal.visit')
type EdgeRequest = FastifyRequest & { [VISIT]?: Visit | null }

const visitOf = (request: EdgeRequest) => request[VISIT] as Visit

/** Google's header lets a client name any host. Only a site that pins its own host can believe it. */
function dropPullHeader(request: FastifyRequest, { guard }: Site): void {
  const { scheme, publicOrigin } = guard.engine.settings
  if (typeof scheme.originToken === 'object' && !publicOrigin) delete request.headers[scheme.originToken.header]
}

/**
 * A caching proxy that verifies every request, cached or not.
 *
 * @throws {ConfigError} for a wrong, unknown or unusable option
 * @example
 * const edge = createEdge({ scheme: 'tencent-a', keys: [key], origin: 'http://127.0.0.1:3000' })
 * await edge.listen({ host: '127.0.0.1', port: 8080 })
 */
export function createEdge(config: EdgeConfig): Edge {
  const settings = compileServer(config)
  let sites = new Sites(config)
  const logger = config.logger ?? pino({ level: settings.logLevel })
  const app = createServer(settings, logger)
  const metrics = new Metrics()

  // A download that outlasts a reload signs its later pulls with the new keys.
  const latest = (site: Site) =>
    sites.all.find(({ name, fingerprint }) => name === site.name && fingerprint === site.fingerprint) ?? site
  const origin = new OriginClient(latest, (site) => metrics.countPull(site.name))
  const memory = new MemoryStore(settings.cacheSize)
  const redis = settings.redis
    ? new RedisStore(settings.redis, memory, logger, (prefix) => cache.withdraw(prefix))
    : undefined
  const cache: Cache = new Cache(redis ?? memory, origin, settings)

  app.decorateRequest(VISIT, null)
  app.addHook('onRequest', (request: EdgeRequest, reply, done) => {
    const site = sites.forHost(request.host)
    if (!site) {
      metrics.countRequest('', 'unknown-host', 421)
      const host = isBareHost(request.host) ? request.host : undefined
      logger.info({ method: request.method, host, status: 421, reason: 'unknown-host' }, 'request')
      return sendText(reply, 421, 'No site has this host name')
    }
    request[VISIT] = new Visit(request, site)
    watch(visitOf(request), reply.raw, metrics, logger)
    dropPullHeader(request, site)
    if (settings.authOnly) return authorise(visitOf(request), settings.authHeader, reply)

    // The one route takes every path, so a path token needs no second routing.
    request.raw.url = site.guard.takePathToken(request.raw) ?? request.raw.url
    if (!site.cors) return done()
    reply.headers(site.cors(request.headers.origin))
    if (request.method !== 'OPTIONS' || !request.headers['access-control-request-method']) return done()
    reply.code(204).headers(preflightHeaders(request.headers)).send()
  })
  addGuardHook(app, (request) => visitOf(request).site.guard, false)

  app.route({
    method: ['GET', 'HEAD'],
    url: '/*',
    handler(request, reply) {
      reply.hijack()
      respond(cache, visitOf(request), reply.raw)
    },
  })
  const notAllowed = (_request: FastifyRequest, reply: FastifyReply) =>
    sendText(reply.header('allow', 'GET, HEAD'), 405, 'Method not allowed')
  app.setNotFoundHandler(notAllowed)
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', (_request, _body, done) => done(null))

  closeIdleWhileDraining(app, settings.tls !== undefined)
  app.addHook('onReady', async () => redis?.start())
  app.addHook('onClose', async () => {
    redis?.close()
    await origin.close()
  })

  return Object.assign(app, {
    reload(next: EdgeConfig) {
      const { tls } = compileServer(next)
      sites = new Sites({ ...next, authOnly: settings.authOnly })
      if (tls && settings.tls) (app.server as HttpsServer).setSecureContext(tls)
    },
    async purge(request: PurgeRequest) {
      const counts = await Promise.all(resolvePurge(sites, request).map((prefix) => cache.purge(prefix)))
      return counts.reduce((sum, count) => sum + count, 0)
    },
    metrics: () => metrics.snapshot({ cacheBytes: memory.bytes, redisUp: redis?.isUp }),
  })
}
