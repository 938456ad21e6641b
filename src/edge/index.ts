import type { Server as HttpsServer } from 'node:https'
import type { FastifyInstance } from 'fastify'
import type {} from '../adapters/fastify/index.js'
import { emitWarning, type Warn } from '../core/errors.js'
import { Cache } from './cache/cache.js'
import { createTiers } from './cache/tiers/index.js'
import { createPurger, type PurgeRequest } from './purge.js'
import { createServer } from './server/index.js'
import { Metrics, type MetricsSnapshot } from './server/metrics.js'
import { loggerFor } from './server/user-logger.js'
import { compileServer, type EdgeInput } from './sites/config.js'
import { Sites } from './sites/index.js'
import { compileReload } from './sites/reload.js'
import { FileServer } from './viewer/serve.js'

export type { PurgeRequest } from './purge.js'
export type { EdgeConfig, EdgeInput, SiteConfig, SiteInput, Size } from './sites/config.js'

export interface Edge extends FastifyInstance {
  /** Replaces sites, keys and the certificate. If the config is bad, this throws and the old one stays. */
  reload(config: EdgeInput): void
  /** Resolves with the number of entries that this process dropped. Rejects if a shared cache could not be purged. */
  purge(request: PurgeRequest): Promise<number>
  /** @internal A purge's first step, for every worker: this process alone. */
  purgeLocal(request: PurgeRequest): Promise<number>
  /** @internal Its second step, for one worker: the tiers, and through them the other edges. */
  purgeShared(request: PurgeRequest): Promise<void>
  /** @internal */
  metrics(): MetricsSnapshot
  /** @internal From now on, ordinary requests skip Fastify's routing and hooks. */
  takeShortPath(): void
}

/**
 * A caching proxy that verifies every request, cached or not.
 *
 * @throws {ConfigError} for a wrong, unknown or unusable option
 * @example
 * const edge = createEdge({ scheme: 'tencent-a', keys: [key], origin: 'http://127.0.0.1:3000' })
 * await edge.listen({ host: '127.0.0.1', port: 8080 })
 */
export function createEdge(config: EdgeInput): Edge
/** @internal `warn` gets the warnings about options, those of each reload too. */
export function createEdge(config: EdgeInput, warn: Warn): Edge
export function createEdge(config: EdgeInput, receiver?: Warn): Edge {
  // `configs.map(createEdge)` passes an index here.
  const warn = typeof receiver === 'function' ? receiver : emitWarning
  const settings = compileServer(config, warn)
  let sites = new Sites(config, warn)
  const logger = loggerFor(settings)
  const metrics = new Metrics()
  const cache = new Cache(settings, createTiers(settings, logger))
  const files = new FileServer({
    cache,
    logger,
    latest: (site) => sites.successorOf(site),
    onPull: (site) => metrics.countPull(site.name),
  })

  const app = createServer(settings, logger, metrics, {
    siteFor: (host) => sites.forHost(host),
    serve: (visit) => files.serve(visit),
  })

  app.addHook('onReady', async () => cache.store.start())
  app.addHook('onClose', async () => {
    await cache.store.close()
    await files.close()
  })

  return Object.assign(app, {
    reload(next: EdgeInput) {
      const reloaded = compileReload(settings, next, warn)
      sites = reloaded.sites
      if (reloaded.tls && settings.tls) (app.server as HttpsServer).setSecureContext(reloaded.tls)
    },
    ...createPurger(cache.store, () => sites),
    metrics: () => metrics.snapshot(cache.store.metrics()),
  })
}
