// `edgeseal serve`, from its start through its signals to its exit.
import type { EventEmitter } from 'node:events'
import type { FastifyInstance } from 'fastify'
import type { Logger } from 'pino'
import { ConfigError } from '../../core/errors.js'
import type { Administered } from '../../edge/admin/index.js'
import { createLogger } from '../../edge/server/logger.js'
import type { ConfigFlags } from '../config.js'
import { exit, within } from './exit.js'
import { type Plan, planReload, type ReadPlan, readPlan } from './plan.js'
import { listen, type Runner, runHere } from './runner.js'
import { boundHeapGrowth } from './v8-flags.js'

/** All that the service needs of its process. */
export interface ServiceProcess {
  readonly signals: EventEmitter
  readPlan(): Promise<ReadPlan>
  createLogger(plan: Plan): Logger
  startRunner(plan: Plan, logger: Logger): Promise<Runner>
  exit(): Promise<void>
}

/** A running edge with its admin port, as the signals see it. */
class Service {
  private readonly own: ServiceProcess
  private plan: Plan
  private readonly runner: Runner
  private readonly logger: Logger
  private sites: ReadPlan['sites']
  private admin: FastifyInstance | undefined
  private draining = false

  constructor(own: ServiceProcess, { plan, sites }: ReadPlan, runner: Runner, logger: Logger) {
    this.own = own
    this.plan = plan
    this.sites = sites
    this.runner = runner
    this.logger = logger
  }

  async start(): Promise<this> {
    const { plan, runner, logger } = this
    if (plan.admin) {
      const { createAdmin } = await import('../../edge/admin/index.js')
      this.admin = createAdmin(this.administered(), plan.admin, logger)
      const url = await listen(this.admin, 'adminPort', plan.admin).catch(async (error) => {
        await runner.drain()
        throw error
      })
      logger.info(`admin listening at ${url}`)
    }
    logger.info({ url: runner.url, sites: this.sites.all.map(({ name }) => name), workers: plan.workers }, 'ready')
    return this
  }

  async reload(): Promise<void> {
    const { logger } = this
    if (this.draining) return
    try {
      const next = await this.own.readPlan()
      const { edge, ignored } = planReload(this.plan, next.plan)
      await this.runner.reload(edge)
      this.plan = { ...this.plan, edge }
      this.sites = next.sites
      for (const warning of next.warnings) logger.warn(warning)
      if (ignored.length > 0) logger.warn(`only a restart changes ${ignored.join(', ')}`)
      logger.info('reloaded the configuration')
    } catch (error) {
      logger.error(`kept the old configuration: ${(error as Error).message}`)
    }
  }

  async stop(): Promise<void> {
    if (this.draining) return
    this.draining = true
    this.logger.info('draining')
    await this.runner.drain()
    if (this.admin) await within(1000, this.admin.close())
    this.logger.info('stopped')
    await this.own.exit()
  }

  private administered(): Administered {
    const { runner } = this
    return {
      url: runner.url,
      sites: () => this.sites,
      health: () => (this.draining ? 'draining' : runner.canServe() ? 'ok' : 'no-workers'),
      purge: (request) => runner.purge(request),
      metrics: () => runner.metrics(),
    }
  }
}

async function start(own: ServiceProcess): Promise<Service> {
  const read = await own.readPlan()
  const logger = own.createLogger(read.plan)
  for (const warning of read.warnings) logger.warn(warning)
  try {
    return await new Service(own, read, await own.startRunner(read.plan, logger), logger).start()
  } catch (error) {
    return read.placing(() => {
      throw error
    })
  }
}

/** Resolves once the edge is ready. From then on, only signals steer it. */
export async function runService(own: ServiceProcess): Promise<void> {
  // Signals that come during start-up wait for it. Reloads run one after another, and a stop waits for none of them.
  const starting = start(own)
  const whenStarted = (action: (service: Service) => Promise<void>) => starting.then(action, () => {})
  let reloads = Promise.resolve()
  own.signals.on('SIGHUP', () => {
    reloads = reloads.then(() => whenStarted((service) => service.reload()))
  })
  const stop = () => whenStarted((service) => service.stop())
  // With no listener left, a second SIGINT ends the process at once.
  own.signals.on('SIGTERM', stop).once('SIGINT', stop)
  await starting
}

export async function serve(flags: ConfigFlags): Promise<void> {
  if (process.versions.bun) {
    throw new ConfigError(
      'serve',
      'needs Node.js, since Bun replaces undici, with which the edge pulls, by a stand-in; run it with node or npx',
    )
  }
  // Other commands end when the reader of their output has gone. A server goes on.
  for (const stream of [process.stdout, process.stderr]) stream.removeAllListeners('error').on('error', () => {})

  await runService({
    signals: process,
    readPlan: () => readPlan(flags),
    createLogger: (plan) => createLogger({ level: plan.logLevel, format: plan.logFormat }),
    async startRunner(plan, logger) {
      if (plan.workers > 1) return (await import('./workers/pool.js')).runWorkers(plan, logger)
      boundHeapGrowth()
      return runHere(plan, logger)
    },
    exit,
  })
}
