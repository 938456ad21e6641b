import type { FastifyInstance } from 'fastify'
import type { Logger } from 'pino'
import { ConfigError, ignoreWarning } from '../../core/errors.js'
import { codeOf } from '../../edge/http/gateway-error.js'
import { createEdge, type Edge, type PurgeRequest } from '../../edge/index.js'
import type { MetricsSnapshot } from '../../edge/server/metrics.js'
import { type Config, importSchemes } from '../config.js'
import { within } from './exit.js'
import type { Plan } from './plan.js'

/** The serving side, whether that is this process or several workers. */
export interface Runner {
  readonly url: string
  canServe(): boolean
  reload(edge: Config): Promise<void>
  purge(request: PurgeRequest): Promise<number>
  /** One snapshot for each process, to be summed. */
  metrics(): Promise<MetricsSnapshot[]>
  drain(): Promise<void>
}

const LISTEN_PROBLEMS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'is in use; stop the other program, or pick another port',
  EACCES: 'may not be used by this user; pick a port from 1024',
}

interface Address {
  readonly host: string
  readonly port: number
}

export function listenError(option: string, { host, port }: Address, error: unknown): ConfigError {
  const problem = LISTEN_PROBLEMS[codeOf(error)] ?? `cannot be listened on (${codeOf(error)}); check the host`
  return new ConfigError(option, `${host}:${port} ${problem}`)
}

export async function listen(app: FastifyInstance, option: string, { host, port }: Address): Promise<string> {
  try {
    return await app.listen({ host, port })
  } catch (error) {
    await app.close()
    throw listenError(option, { host, port }, error)
  }
}

// Warnings were logged when the plan was read, and would come again from every worker.
export async function startEdge({ edge, drainTimeout }: Plan, logger: Logger): Promise<Edge> {
  const config = await importSchemes(edge)
  const server = createEdge({ ...config, drainTimeout, logger }, ignoreWarning)
  server.takeShortPath()
  return server
}

export async function reloadEdge(edge: Edge, next: Config): Promise<void> {
  const config = await importSchemes(next)
  edge.reload(config)
}

/** The edge cuts its connections at the time-out. Whatever else it waits for gets one more second. */
export async function closeEdge(edge: Edge, drainTimeout: number): Promise<void> {
  await within((drainTimeout + 1) * 1000, edge.close())
}

export async function runHere(plan: Plan, logger: Logger): Promise<Runner> {
  const edge = await startEdge(plan, logger)
  const url = await listen(edge, 'port', plan)
  logger.info(`edge listening at ${url}`)
  return {
    url,
    canServe: () => edge.server.listening,
    reload: (config) => reloadEdge(edge, config),
    purge: (request) => edge.purge(request),
    metrics: async () => [edge.metrics()],
    drain: () => closeEdge(edge, plan.drainTimeout),
  }
}
