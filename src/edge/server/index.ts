// The Fastify instance around the edge.
import type { IncomingMessage, ServerOptions } from 'node:http'
import type { Server } from 'node:net'
import * as fastifyModule from 'fastify'
import Fastify, { type FastifyInstance, type FastifyServerOptions } from 'fastify'
import type { Logger } from 'pino'
import { MAX_TARGET_LENGTH, percentDecode, splitTarget } from '../../core/target.js'
import { codeOf } from '../http/gateway-error.js'
import type { ServerSettings } from '../sites/config.js'
import { BAD_REQUEST } from '../viewer/local-response.js'
import { compileTrust, type Trust } from '../viewer/sender.js'
import { watchConnections } from './connections.js'
import { stdoutDestination } from './log-destination.js'
import { streamOf } from './logger.js'
import type { Metrics } from './metrics.js'
import { type Pipeline, Router, sendLocal } from './routes.js'

/** Slow headers are a cheap way to hold connections, so they get ten seconds. */
export const HTTP_LIMITS = {
  maxHeaderSize: 2 * MAX_TARGET_LENGTH,
  headersTimeout: 10_000,
  connectionsCheckingInterval: 1000,
} satisfies ServerOptions

/** Fastify's own request log and its own 400 both repeat the URL, token included, so neither is used. */
export function quietOptions(logger: Logger) {
  // Fastify 5 moved this option along the way, and an app may bring any 5.x.
  const { LogController } = fastifyModule as Partial<typeof fastifyModule>
  const noRequestLog = { disableRequestLogging: true }
  return {
    childLoggerFactory: () => logger,
    ...(LogController ? { logController: new LogController(noRequestLog) } : noRequestLog),
    requestTimeout: 30_000,
    frameworkErrors: (_error, _request, reply) => sendLocal(reply, BAD_REQUEST),
  } satisfies FastifyServerOptions
}

/** The router refuses escapes that are not UTF-8, which a CDN passes on. The edge itself goes by the original URL. */
function routeOf({ url = '' }: IncomingMessage): string {
  const { path, query } = splitTarget(url)
  return (percentDecode(path) === undefined ? path.replaceAll('%', '%25') : path) + query
}

const NO_QUERY = Object.freeze({})

function createFastify({ tls }: ServerSettings, trust: Trust | undefined, logger: Logger): FastifyInstance {
  const options = {
    ...quietOptions(logger),
    // This is for `request.ip` in the user's hooks. The edge goes by its own Sender.
    trustProxy: trust ?? false,
    rewriteUrl: routeOf,
    // The edge does not read the parsed query, which would still hold the token.
    routerOptions: { querystringParser: () => NO_QUERY },
    // A request that arrives on an open connection during a drain is served, and the connection then closed.
    return503OnClosing: false,
    forceCloseConnections: false,
  } satisfies FastifyServerOptions
  if (!tls) return Fastify({ ...options, http: HTTP_LIMITS })
  return Fastify({
    ...options,
    https: { ...HTTP_LIMITS, ...tls, handshakeTimeout: HTTP_LIMITS.headersTimeout },
  }) as unknown as FastifyInstance
}

/**
 * For `localhost`, Fastify starts a further server on the second address, which a drain and a new certificate would
 * miss. Here that server only accepts connections, and the main one handles them.
 */
function adoptListeningServers(app: FastifyInstance, logger: Logger): void {
  const key = Object.getOwnPropertySymbols(app).find(({ description }) => description === 'fastify.serverBindings')
  const furtherServers = (): Server[] => (key ? Reflect.get(app, key) : [])
  app.addHook('onListen', (done) => {
    for (const server of furtherServers()) {
      server.removeAllListeners('connection').on('connection', (socket) => app.server.emit('connection', socket))
    }
    // Once a server listens, Fastify leaves its errors unhandled, and a failed `accept` would end the process.
    for (const server of [app.server, ...furtherServers()]) {
      server.on('error', (error) => logger.error(`cannot accept a connection (${codeOf(error)})`))
    }
    done()
  })
  app.addHook('preClose', (done) => {
    for (const server of furtherServers()) server.close()
    done()
  })
}

export function createServer(settings: ServerSettings, logger: Logger, metrics: Metrics, pipeline: Pipeline) {
  const trust = compileTrust(settings.trustProxy)
  const app = createFastify(settings, trust, logger)
  // Node would drop all lines after the thousandth in silence, such as a second Host or a proxy's X-Forwarded-For.
  app.server.maxHeadersCount = 0
  const authHeader = settings.authOnly ? settings.authHeader : undefined
  const router = new Router({ pipeline, trust, authHeader, logger, metrics })
  router.addRoutes(app)
  watchConnections(app.server, settings.drainTimeout, logger)
  adoptListeningServers(app, logger)
  // After `close()` the program may end by a signal, which runs no exit handler to write the last lines.
  if (streamOf(logger)) app.addHook('onClose', () => stdoutDestination().drain())
  return Object.assign(app, { takeShortPath: () => router.takeShortPath(app) })
}
