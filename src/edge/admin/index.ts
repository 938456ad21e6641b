import Fastify, { type FastifyError, type FastifyInstance } from 'fastify'
import type { Logger } from 'pino'
import { AggregatorRegistry } from 'prom-client'
import { ConfigError } from '../../core/errors.js'
import { type PurgeRequest, resolvePurge } from '../purge.js'
import { HTTP_LIMITS, quietOptions } from '../server/index.js'
import type { MetricsSnapshot } from '../server/metrics.js'
import type { Sites } from '../sites/index.js'
import { type AdminAccess, denial } from './access.js'
import { addCalculator } from './calculator.js'

/** The edge that is being administered. */
export interface Administered {
  readonly url: string
  sites(): Sites
  health(): 'ok' | 'draining' | 'no-workers'
  purge(request: PurgeRequest): Promise<number>
  metrics(): Promise<MetricsSnapshot[]>
}

const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
}

/** A server without routes, under the admin port's rules for access. */
export function createAdminServer(access: AdminAccess, logger: Logger): FastifyInstance {
  const app: FastifyInstance = Fastify({
    ...quietOptions(logger),
    http: HTTP_LIMITS,
    bodyLimit: 128 * 1024,
    forceCloseConnections: true,
  })
  // JSON alone is left, which a page on another site cannot send without a preflight.
  app.removeContentTypeParser('text/plain')

  app.addHook('onRequest', (request, reply, done) => {
    reply.headers(HEADERS)
    const denied = denial(access, request.headers, request.method === 'GET' && request.url === '/')
    if (!denied) return done()
    const [status, error] = denied
    if (status === 401) reply.header('www-authenticate', ['Bearer realm="edgeseal"', 'Basic realm="edgeseal"'])
    reply.code(status).send({ error })
  })
  app.setNotFoundHandler((_request, reply) => reply.code(404).send({ error: 'Not found' }))
  app.setErrorHandler((error: FastifyError, _request, reply) => {
    if (error instanceof ConfigError) return reply.code(400).send({ error: error.message, finding: error.finding })
    const status = error.statusCode ?? 500
    if (status >= 500) logger.error({ err: error }, 'admin request failed')
    const problem = status >= 500 ? 'Internal error' : 'Send a JSON object of at most 128 KiB, as application/json'
    return reply.code(status).send({ error: problem })
  })
  return app
}

export function createAdmin(edge: Administered, access: AdminAccess, logger: Logger): FastifyInstance {
  const app = createAdminServer(access, logger)

  app.get('/health', (_request, reply) => {
    const status = edge.health()
    return reply.code(status === 'ok' ? 200 : 503).send({ status })
  })

  app.get('/metrics', async (_request, reply) => {
    const registry = AggregatorRegistry.aggregate(await edge.metrics())
    return reply.type(registry.contentType).send(await registry.metrics())
  })

  app.post<{ Body: PurgeRequest }>('/purge', async (request, reply) => {
    resolvePurge(edge.sites(), request.body)
    try {
      const purged = await edge.purge(request.body)
      logger.info({ purged }, 'purged')
      return { purged }
    } catch (error) {
      const { message } = error as Error
      logger.error(`a purge did not finish: ${message}`)
      return reply.code(503).send({ error: message })
    }
  })

  addCalculator(app, edge)
  return app
}
