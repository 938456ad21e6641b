// A worker from the inside, and the messages that it exchanges with the primary.
import type { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import { Server as TlsServer } from 'node:tls'
import type { Logger } from 'pino'
import { ConfigError, type Finding } from '../../../core/errors.js'
import type { Edge, PurgeRequest } from '../../../edge/index.js'
import type { MetricsSnapshot } from '../../../edge/server/metrics.js'
import type { Config } from '../../config.js'
import type { Plan } from '../plan.js'
import { closeEdge, reloadEdge, startEdge } from '../runner.js'

/** All workers have the same `ticketKeys`, so that a viewer can resume a TLS session on any of them. */
export interface Start {
  readonly plan: Plan
  readonly ticketKeys: Buffer
  readonly url: string
  readonly colors: boolean
}

/** What the primary can ask of a worker. */
export interface Calls {
  start(start: Start): Promise<true>
  reload(next: { edge: Config; ticketKeys: Buffer }): Promise<void>
  purgeLocal(request: PurgeRequest): Promise<number>
  purgeShared(request: PurgeRequest): Promise<true>
  metrics(none: null): Promise<MetricsSnapshot>
}

interface Call {
  readonly id: number
  readonly name: keyof Calls
  readonly argument: unknown
}

export interface Reply {
  readonly id: number
  readonly result?: unknown
  /** A ConfigError's finding, or the message of any other error. */
  readonly error?: Finding | string
}

/** A worker answers `connection`, which comes with a socket, and `ping` at once and in order. */
export type ToWorker = Call | 'connection' | 'ping' | 'drain'
/** `leaving` asks for no more connections, and for a `drain`. */
export type ToPrimary = Reply | 'taken' | 'pong' | 'leaving'

/** All that a worker needs of its process. */
export interface WorkerProcess {
  /** Emits `message`, `disconnect` and the signals. */
  readonly events: EventEmitter
  send(message: ToPrimary): void
  /** Readies the process for the plan, and returns its logger. */
  prepare(start: Start): Logger
  exit(): Promise<void>
}

function shareTickets({ server }: Edge, keys: Buffer): void {
  if (server instanceof TlsServer) server.setTicketKeys(keys)
}

export function runWorker({ events, send, prepare, exit }: WorkerProcess): void {
  let starting: Promise<Edge> | undefined
  let running: { edge: Edge; drainTimeout: number } | undefined
  let draining = false
  const started = () => starting ?? Promise.reject(new Error('the worker has not started'))

  async function start(message: Start): Promise<Edge> {
    const { plan, ticketKeys, url } = message
    const logger = prepare(message)
    const edge = await startEdge(plan, logger)
    await edge.ready()
    shareTickets(edge, ticketKeys)
    // Node tracks a server's connections, and times slow headers out, only after this event. Here the primary listens.
    edge.server.emit('listening')
    running = { edge, drainTimeout: plan.drainTimeout }
    logger.info(`edge listening at ${url}`)
    logger.flush()
    return edge
  }

  const calls: Calls = {
    start(message) {
      starting = start(message)
      return starting.then(() => true)
    },
    async reload({ edge: config, ticketKeys }) {
      const edge = await started()
      await reloadEdge(edge, config)
      shareTickets(edge, ticketKeys)
    },
    purgeLocal: async (request) => (await started()).purgeLocal(request),
    purgeShared: async (request) => (await started()).purgeShared(request).then(() => true),
    metrics: async () => (await started()).metrics(),
  }

  async function answer({ id, name, argument }: Call): Promise<Reply> {
    try {
      return { id, result: await calls[name](argument as never) }
    } catch (error) {
      if (error instanceof ConfigError) return { id, error: error.finding }
      return { id, error: error instanceof Error ? error.message : String(error) }
    }
  }

  /** The message comes without its socket if the primary has closed that meanwhile. */
  function take(socket: Socket | undefined): void {
    send('taken')
    if (!socket) return
    // An HTTP server sets this on the connections that it accepts itself.
    socket.allowHalfOpen = true
    running?.edge.server.emit('connection', socket)
  }

  async function drain(): Promise<void> {
    if (draining) return
    draining = true
    if (running) await closeEdge(running.edge, running.drainTimeout)
    await exit()
  }

  events.on('message', (message: ToWorker, socket: Socket | undefined) => {
    if (message === 'connection') take(socket)
    else if (message === 'ping') send('pong')
    else if (message === 'drain') void drain()
    else void answer(message).then(send)
  })
  events.on('disconnect', drain)
  // A terminal signals the whole process group. The primary decides what that means, but a second SIGINT ends all.
  events.once('SIGINT', () => {}).on('SIGHUP', () => {})
  events.on('SIGTERM', () => send('leaving'))
}
