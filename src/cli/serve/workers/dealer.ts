import dns from 'node:dns'
import { once } from 'node:events'
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import type { Logger } from 'pino'
import { codeOf } from '../../../edge/http/gateway-error.js'

/** How long connections wait while no worker takes any. It is enough for a new worker to start. */
const STANDSTILL_SECONDS = 10
/** Node cannot stop accepting for a while, so what one process would leave in the kernel's queue waits here. */
const MAX_WAITING = 16_384

export interface Taker {
  /** Gets one connection, and no other until it is offered again. */
  take(socket: Socket): void
}

/**
 * Accepts connections and deals them to the workers in turn. Node's cluster module does the same, but neither serves nor
 * closes a connection whose worker dies or stops listening at that moment, and gives the port up with its last worker.
 *
 * A busy worker takes one connection in each turn of its event loop, as a single process does, so a crowd may wait for
 * a long time. Nobody is turned away while the queue moves.
 */
export class Dealer {
  private readonly logger: Logger
  private readonly maxWaiting: number
  private readonly servers: Server[] = []
  private readonly waiting: { socket: Socket; cameAt: number }[] = []
  private readonly free = new Set<Taker>()
  /** The resets that have not been logged yet, by their cause. */
  private readonly resets = new Map<string, number>()
  private readonly clock = setInterval(() => this.tick(), 1000).unref()
  /** Counted in ticks and not by the system's clock, so that a primary that was itself held up resets nothing. */
  private seconds = 0
  private movedAt = 0

  constructor(logger: Logger, maxWaiting = MAX_WAITING) {
    this.logger = logger
    this.maxWaiting = maxWaiting
  }

  /** For `localhost` it takes every address that it can, as Fastify does. */
  async listen(host: string, port: number): Promise<AddressInfo> {
    const first = await this.bind(host, port)
    const all = host === 'localhost' ? await promisify(dns.lookup)(host, { all: true }) : []
    for (const { address } of all) if (address !== first.address) await this.bind(address, first.port).catch(() => {})
    return first
  }

  offer(taker: Taker): void {
    this.movedAt = this.seconds
    const next = this.waiting.shift()
    if (next) taker.take(next.socket)
    else this.free.add(taker)
  }

  withdraw(taker: Taker): void {
    this.free.delete(taker)
  }

  /** Stops listening. Connections that were accepted get a second to find a worker. */
  async close(): Promise<void> {
    for (const server of this.servers) server.close()
    for (let wait = 0; wait < 100 && this.waiting.length > 0; wait++) await sleep(10)
    for (const { socket } of this.waiting.splice(0)) this.reset(socket, 'the edge is stopping')
    clearInterval(this.clock)
    this.logResets()
  }

  private async bind(host: string, port: number): Promise<AddressInfo> {
    const server = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => this.deal(socket))
    await once(server.listen({ host, port }), 'listening')
    this.servers.push(server.on('error', (error) => this.logger.error(`cannot accept a connection (${codeOf(error)})`)))
    return server.address() as AddressInfo
  }

  private deal(socket: Socket): void {
    socket.on('error', () => {})
    const [taker] = this.free
    if (taker) {
      this.free.delete(taker)
      taker.take(socket)
    } else if (this.waiting.length < this.maxWaiting) this.waiting.push({ socket, cameAt: this.seconds })
    else this.reset(socket, `${this.maxWaiting} others were waiting for a worker`)
  }

  private tick(): void {
    const longAgo = this.seconds++ - STANDSTILL_SECONDS
    if (this.movedAt <= longAgo) {
      const overdue = this.waiting.findLastIndex(({ cameAt }) => cameAt <= longAgo) + 1
      const cause = `no worker has taken any for ${STANDSTILL_SECONDS} seconds`
      for (const { socket } of this.waiting.splice(0, overdue)) this.reset(socket, cause)
    }
    this.logResets()
  }

  private reset(socket: Socket, cause: string): void {
    socket.resetAndDestroy()
    this.resets.set(cause, (this.resets.get(cause) ?? 0) + 1)
  }

  /** Resets come by the thousand, so one line stands for those of a second. */
  private logResets(): void {
    for (const [cause, count] of this.resets) {
      this.logger.error({ reset: count }, `reset ${count} new connection${count === 1 ? '' : 's'}, since ${cause}`)
    }
    this.resets.clear()
  }
}
