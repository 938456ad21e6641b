import { type ChildProcess, fork } from 'node:child_process'
import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import type { Logger } from 'pino'
import { errorFrom } from '../../../core/errors.js'
import { type LogDestination, stdoutDestination } from '../../../edge/server/log-destination.js'
import type { MetricsSnapshot } from '../../../edge/server/metrics.js'
import { WORKER_FLAGS } from '../v8-flags.js'
import type { Dealer, Taker } from './dealer.js'
import type { Calls, Reply, Start, ToPrimary, ToWorker } from './worker.js'

/** Seconds without an answer to a ping after which a worker counts as unable to serve, and after which it is killed. */
const SILENT_SECONDS = 3
const STUCK_SECONDS = 30

type Result<Name extends keyof Calls> = Awaited<ReturnType<Calls[Name]>>

export const forkWorker = (): ChildProcess =>
  fork(new URL('main.js', import.meta.url), {
    execArgv: [...process.execArgv, ...WORKER_FLAGS],
    serialization: 'advanced',
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  })

/**
 * Copies a worker's output to the log in whole lines. With one process writing, lines never mix, and a killed worker
 * leaves no half line. Resolves when the output has ended.
 */
export function forwardLines(output: Readable, destination: Pick<LogDestination, 'forward'>): Promise<void> {
  let rest: Buffer = Buffer.alloc(0)
  output.on('data', (chunk: Buffer) => {
    const bytes = rest.length === 0 ? chunk : Buffer.concat([rest, chunk])
    const end = bytes.lastIndexOf('\n') + 1
    if (end > 0) destination.forward(bytes.subarray(0, end))
    rest = bytes.subarray(end)
  })
  return new Promise((resolve) => output.on('error', () => {}).once('close', resolve))
}

/** A worker, as the primary sees it. */
export class WorkerHandle implements Taker {
  readonly child: ChildProcess
  /** Resolves with how it ended. */
  readonly ended: Promise<string>
  readonly logEnded: Promise<void> | undefined
  state: 'starting' | 'serving' | 'draining' | 'ended' = 'starting'
  lastMetrics: MetricsSnapshot = []
  private readonly dealer: Dealer
  private readonly logger: Logger
  private readonly waiting = new Map<number, (reply: Reply) => void>()
  private nextId = 0
  /** The primary keeps a connection open until the worker has it, so that it can be reset if the worker never does. */
  private handing: { readonly socket: Socket; pinged: boolean } | undefined
  /** Counted in ticks and not by the clock, so that a primary that was itself held up kills nobody. */
  private silentSeconds = 0

  constructor(child: ChildProcess, dealer: Dealer, logger: Logger) {
    this.child = child
    // A process that could not be started has no output.
    this.logEnded = child.stdout ? forwardLines(child.stdout, stdoutDestination()) : undefined
    this.dealer = dealer
    this.logger = logger
    const heartbeat = setInterval(() => this.ping(), 1000)
    this.child.on('message', (message) => this.receive(message as ToPrimary))
    this.ended = new Promise<string>((resolve) => {
      this.child.once('exit', (code, signal) => resolve(String(signal ?? code)))
      // A process that could not be started has no exit. Other errors are failed sends to one that has just died.
      this.child.on('error', (error) => this.child.pid === undefined && resolve(error.message))
    }).finally(() => {
      this.state = 'ended'
      clearInterval(heartbeat)
      dealer.withdraw(this)
      if (this.handing) this.failHanding('ended as it was handed a connection, which was reset')
      for (const [id, settle] of this.waiting) settle({ id })
    })
  }

  get canServe(): boolean {
    return this.state === 'serving' && this.silentSeconds <= SILENT_SECONDS
  }

  /** Resolves with `false` if the worker died first. */
  async start(start: Start): Promise<boolean> {
    if (!(await this.call('start', start)) || this.state !== 'starting') return false
    this.state = 'serving'
    this.dealer.offer(this)
    return true
  }

  /** Resolves with `undefined` if the worker dies. It may take any time, as long as the worker answers pings. */
  call<Name extends keyof Calls>(name: Name, argument: Parameters<Calls[Name]>[0]): Promise<Result<Name> | undefined> {
    if (this.state === 'ended') return Promise.resolve(undefined)
    const id = this.nextId++
    return new Promise((resolve, reject) => {
      this.waiting.set(id, ({ result, error }) => {
        this.waiting.delete(id)
        if (error === undefined) resolve(result as Result<Name> | undefined)
        else reject(typeof error === 'string' ? new Error(error) : errorFrom(error))
      })
      this.send({ id, name, argument })
    })
  }

  take(socket: Socket): void {
    this.handing = { socket, pinged: false }
    this.child.send('connection' satisfies ToWorker, socket, { keepOpen: true })
  }

  /** Messages keep their order, so the worker first takes a connection that is on its way. */
  drain(): void {
    if (this.state === 'starting') this.kill()
    if (this.state !== 'serving') return
    this.state = 'draining'
    this.dealer.withdraw(this)
    this.send('drain')
  }

  kill(): void {
    this.child.kill('SIGKILL')
  }

  private send(message: ToWorker): void {
    if (this.child.connected) this.child.send(message)
  }

  private ping(): void {
    if (++this.silentSeconds === 1) {
      if (this.handing) this.handing.pinged = true
      this.send('ping')
    } else if (this.silentSeconds === STUCK_SECONDS + 1) {
      this.logger.error(`worker ${this.child.pid} has not answered for ${STUCK_SECONDS} seconds; killing it`)
      this.kill()
    }
  }

  private receive(message: ToPrimary): void {
    if (message === 'taken') this.endHanding()
    else if (message === 'leaving') this.drain()
    else if (message === 'pong') this.onPong()
    else this.waiting.get(message.id)?.(message)
  }

  /** A worker that is out of file descriptors answers the ping, but never sees the socket that was sent before it. */
  private onPong(): void {
    this.silentSeconds = 0
    if (this.handing?.pinged)
      this.failHanding('could not take a connection, which was reset; raise its limit on open files')
  }

  private failHanding(problem: string): void {
    this.logger.error({ reset: 1 }, `worker ${this.child.pid} ${problem}`)
    this.handing?.socket.resetAndDestroy()
    this.endHanding()
  }

  private endHanding(): void {
    this.handing?.socket.destroy()
    this.handing = undefined
    if (this.state === 'serving') this.dealer.offer(this)
  }
}
