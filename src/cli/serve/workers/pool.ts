import type { ChildProcess } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import type { AddressInfo } from 'node:net'
import type { Logger } from 'pino'
import { hasTiers } from '../../../edge/cache/tiers/index.js'
import type { PurgeRequest } from '../../../edge/index.js'
import { stdoutHasColors } from '../../../edge/server/logger.js'
import { droppedLinesMetric, type MetricsSnapshot, sumCounts, workersMetric } from '../../../edge/server/metrics.js'
import type { Config } from '../../config.js'
import { within } from '../exit.js'
import type { Plan } from '../plan.js'
import { listenError, type Runner } from '../runner.js'
import { Dealer } from './dealer.js'
import { forkWorker, WorkerHandle } from './handle.js'
import type { Start } from './worker.js'

/** A worker that dies this soon is replaced after a pause, so that a lasting fault does not spin the machine. */
const SHORT_LIFE_MS = 2000
const RELOAD_MS = 30_000
const METRICS_MS = 2000
/** What a worker gets past `drainTimeout` to end by itself. */
const EXIT_MS = 3000

const newTicketKeys = () => randomBytes(48)

/** The address as Fastify gives it for a single process, so that the log reads the same. */
function urlOf({ address, port }: AddressInfo, plan: Plan): string {
  const host = address.includes(':') ? `[${address}]` : address.replace(/^0\.0\.0\.0$/, '127.0.0.1')
  return `${plan.edge.tlsCert ? 'https' : 'http'}://${host}:${port}`
}

function figuresOf({ canServe, lastMetrics }: WorkerHandle): MetricsSnapshot {
  if (canServe) return lastMetrics
  return lastMetrics.map((each) => (each.onlyWhileServing ? { ...each, values: [{ labels: {}, value: 0 }] } : each))
}

class Pool implements Runner {
  readonly url: string
  private readonly dealer: Dealer
  private readonly logger: Logger
  private readonly fork: () => ChildProcess
  private readonly workers = new Set<WorkerHandle>()
  /** What a new worker starts from. */
  private current: Start
  /** From the end of start-up until a drain, a worker that ends is replaced. */
  private replaces = false
  /** What dead workers had counted at their last scrape, so that no counter goes back. */
  private retired: MetricsSnapshot = []

  constructor(plan: Plan, url: string, dealer: Dealer, logger: Logger, fork: () => ChildProcess) {
    this.url = url
    this.fork = fork
    this.dealer = dealer
    this.logger = logger
    this.current = { plan, url, ticketKeys: newTicketKeys(), colors: stdoutHasColors() }
  }

  async start(): Promise<void> {
    const { workers } = this.current.plan
    await Promise.all(Array.from({ length: workers }, () => this.spawn()))
    // A worker's first line is in its pipe by now, and belongs before the line that says `ready`.
    await new Promise(setImmediate)
    if (this.workers.size < workers) throw new Error('a worker ended during start-up')
    this.replaces = true
  }

  canServe(): boolean {
    return this.serving().length > 0
  }

  /** If one worker refuses the config, all go back to the old one, since they must not differ. */
  async reload(edge: Config): Promise<void> {
    const before = this.current.plan.edge
    try {
      await this.configure(edge)
    } catch (error) {
      await this.configure(before).catch(() => {})
      throw error
    }
  }

  /** A worker that dies meanwhile takes its entries with it, which is as good. One purges the tiers, and must answer. */
  async purge(request: PurgeRequest): Promise<number> {
    const counts = await Promise.all([...this.workers].map((worker) => worker.call('purgeLocal', request)))
    if (hasTiers(this.current.plan.edge) && !(await this.serving()[0]?.call('purgeShared', request))) {
      throw new Error('No worker finished the purge of the shared cache; try again')
    }
    return counts.reduce((sum: number, count) => sum + (count ?? 0), 0)
  }

  /** A worker that is slow to answer is shown with its last figures. */
  async metrics(): Promise<MetricsSnapshot[]> {
    const refresh = async (worker: WorkerHandle) => {
      const snapshot = await worker.call('metrics', null)
      worker.lastMetrics = snapshot?.filter(({ name }) => name !== workersMetric(0).name) ?? worker.lastMetrics
    }
    const asked = [...this.workers].filter((worker) => worker.canServe || worker.state === 'draining')
    await within(METRICS_MS, Promise.all(asked.map(refresh)))
    const own = [workersMetric(this.serving().length), droppedLinesMetric()]
    return [this.retired, ...[...this.workers].map(figuresOf), own]
  }

  async drain(): Promise<void> {
    this.replaces = false
    await this.dealer.close()
    const workers = [...this.workers]
    for (const worker of workers) worker.drain()
    const ended = Promise.all(workers.flatMap((worker) => [worker.ended, worker.logEnded]))
    if (await within(this.current.plan.drainTimeout * 1000 + EXIT_MS, ended)) return
    for (const worker of this.workers) {
      this.logger.warn(`worker ${worker.child.pid} is stuck past drainTimeout; killing it`)
      worker.kill()
    }
    await within(1000, ended)
  }

  private async configure(edge: Config): Promise<void> {
    const ticketKeys = newTicketKeys()
    this.current = { ...this.current, plan: { ...this.current.plan, edge }, ticketKeys }
    const reloads = [...this.workers].map(async (worker) => {
      // A worker that does not finish would go on with old keys.
      if (!(await within(RELOAD_MS, worker.call('reload', { edge, ticketKeys })))) worker.kill()
    })
    // After a refusal the old config is sent, which must not overtake this one in a slower worker.
    await Promise.allSettled(reloads)
    await Promise.all(reloads)
  }

  private serving(): WorkerHandle[] {
    return [...this.workers].filter((worker) => worker.canServe)
  }

  private spawn(): Promise<boolean> {
    const worker = new WorkerHandle(this.fork(), this.dealer, this.logger)
    const bornAt = performance.now()
    this.workers.add(worker)
    void worker.ended.then((how) => {
      this.workers.delete(worker)
      this.retired = sumCounts([this.retired, worker.lastMetrics])
      if (!this.replaces) return
      this.logger.error(`worker ${worker.child.pid} ended with ${how}; starting another`)
      setTimeout(() => this.replace(), performance.now() - bornAt < SHORT_LIFE_MS ? 1000 : 0)
    })
    return worker.start(this.current).catch((error) => {
      worker.kill()
      throw error
    })
  }

  private replace(): void {
    if (!this.replaces) return
    const complain = (error: unknown) => this.logger.error(`a worker could not start: ${(error as Error).message}`)
    try {
      this.spawn().catch(complain)
    } catch (error) {
      // Out of memory, `fork` throws. There is then no process whose end would start the next attempt.
      complain(error)
      setTimeout(() => this.replace(), 1000)
    }
  }
}

export async function runWorkers(plan: Plan, logger: Logger, fork = forkWorker): Promise<Runner> {
  const dealer = new Dealer(logger)
  const address = await dealer.listen(plan.host, plan.port).catch((error) => {
    throw listenError('port', plan, error)
  })
  const pool = new Pool(plan, urlOf(address, plan), dealer, logger, fork)
  await pool.start().catch(async (error) => {
    await pool.drain()
    throw error
  })
  return pool
}
