// Staying connected to one Redis server or to a cluster. Nothing here knows what is stored there.
import { setTimeout as sleep } from 'node:timers/promises'
import {
  CONNECT_MS,
  type Command,
  createRedisClient,
  ping,
  type RedisClient,
  refusalOf,
  survey,
  type Topology,
} from './client.js'
import { orElse, within } from './deadline.js'
import type { Target } from './url.js'

export const HEARTBEAT_MS = 1000

/** Nothing is ever stored here. No site's name has a colon, so no cache key can collide with it. */
export const PROBE_KEY = 'edgeseal:v1::probe'

/** For a small command with nothing but one blocking read before it. */
const PROMPT_MS = HEARTBEAT_MS + 1500

/** For a command that may stand behind large values on a slow network. Requests do not wait this long. */
const PATIENT_MS = 30_000

/** After these replies the server is of no use, and the same address may already lead to another. */
const FATAL = ['READONLY', 'MASTERDOWN', 'LOADING', 'BUSY', 'MISCONF', 'NOAUTH']

/** One connection to each primary. It ends its session when Redis is silent for too long, or is of no more use. */
class TimedClient {
  readonly client: RedisClient
  private readonly timeoutMs: number
  private readonly end: (error: Error) => void
  private underWay = 0

  constructor(client: RedisClient, timeoutMs: number, end: (error: Error) => void) {
    this.client = client
    this.timeoutMs = timeoutMs
    this.end = end
  }

  get isIdle(): boolean {
    return this.underWay === 0
  }

  send<T>(key: string | Buffer, command: Command): Promise<T> {
    return this.watch(this.client.send(key, command), this.timeoutMs)
  }

  sendTo<T>(address: string, command: Command, timeoutMs = this.timeoutMs): Promise<T> {
    return this.watch(this.client.sendTo(address, command), timeoutMs)
  }

  private async watch<T>(reply: Promise<unknown>, timeoutMs: number): Promise<T> {
    this.underWay++
    try {
      return (await orElse(timeoutMs, reply, () => {
        const silence = new Error('no answer in time')
        this.end(silence)
        throw silence
      })) as T
    } catch (error) {
      if (FATAL.includes(refusalOf(error) ?? '')) this.end(error as Error)
      throw error
    } finally {
      this.underWay--
    }
  }
}

/**
 * All connections to Redis as one survey found it. A fault on any of them ends them all. There are three clients, so that
 * reads do not queue behind large writes, and neither delays the purge log or passes for a dead server.
 */
export class Session {
  readonly topology: Topology
  readonly reads: TimedClient
  readonly writes: TimedClient
  readonly log: TimedClient
  /** Why it has ended, once it has. */
  fault: Error | undefined
  readonly ended: Promise<Error>
  private onEnd: (error: Error) => void = () => {}
  private heartbeat: NodeJS.Timeout | undefined

  private constructor(topology: Topology, [reads, writes, log]: readonly [RedisClient, RedisClient, RedisClient]) {
    const end = (error: Error) => this.end(error)
    this.topology = topology
    this.reads = new TimedClient(reads, PATIENT_MS, end)
    this.writes = new TimedClient(writes, PATIENT_MS, end)
    this.log = new TimedClient(log, PROMPT_MS, end)
    this.ended = new Promise((resolve) => {
      this.onEnd = resolve
    })
  }

  static async create(target: Target, topology: Topology): Promise<Session> {
    const client = () => createRedisClient(target, topology, (error) => session.end(error))
    const session: Session = new Session(topology, await Promise.all([client(), client(), client()]))
    return session
  }

  async connect(): Promise<void> {
    const connect = async ({ client }: TimedClient) => {
      await client.connect()
      await within(CONNECT_MS, Promise.all(this.reachable(client).map((address) => ping(client, address))))
    }
    await Promise.all(this.clients.map(connect)).catch((error) => this.end(error))
    if (this.fault) throw this.fault
    this.heartbeat = setInterval(() => this.beat(), HEARTBEAT_MS).unref()
  }

  end(error: Error): void {
    if (this.fault) return
    this.fault = error
    clearInterval(this.heartbeat)
    for (const { client } of this.clients) client.close()
    this.onEnd(error)
  }

  private get clients(): TimedClient[] {
    return [this.reads, this.writes, this.log]
  }

  private reachable(client: RedisClient): string[] {
    return client.primaries().filter((address) => !this.topology.unreachable.includes(address))
  }

  /** A client that is busy is watched through its own commands. */
  private beat(): void {
    // A write that changes nothing, which a demoted primary refuses. In a cluster it would redirect instead.
    const probe: Command = this.topology.isCluster ? ['PING'] : ['UNLINK', PROBE_KEY]
    for (const timed of this.clients.filter((each) => each === this.log || each.isIdle)) {
      for (const address of this.reachable(timed.client)) timed.sendTo(address, probe, PROMPT_MS).catch(() => {})
    }
  }
}

const RETRY_MS = 500

/** Well within the ten seconds after which Fastify fails a start. */
const START_MS = 5000

/** How often a cluster that lacks a node is surveyed, to find that node's return or its successor. */
const SURVEY_MS = 1000

export const pause = (ms = RETRY_MS): Promise<undefined> => sleep(ms, undefined, { ref: false })

export interface ConnectionEvents {
  /** The session is offered to requests at once. The first attempt counts as over when this resolves. */
  up(session: Session): Promise<unknown>
  /** Each attempt that fails, and each session that is lost. */
  down(error: Error): void
}

const shapeOf = ({ primaries, unreachable }: Topology) => `${primaries} ${unreachable}`

/** Keeps a session with Redis. Each new one starts from the URL, which is how a fail-over is followed. */
export class RedisConnection {
  private readonly target: Target
  private readonly events: ConnectionEvents
  private readonly closed = new AbortController()
  private latest: Session | undefined
  private connected = false
  private waiting: (() => void)[] = []

  constructor(target: Target, events: ConnectionEvents) {
    this.target = target
    this.events = events
  }

  get session(): Session | undefined {
    return this.connected && !this.latest?.fault ? this.latest : undefined
  }

  /** Resolves after the first attempt, whichever way that went, or when it has taken too long to wait for. */
  start(): Promise<void> {
    void this.keepConnected()
    return orElse(START_MS, this.nextAttempt(), () => {})
  }

  /** Replaces the session, and resolves after the attempt to do so. */
  async renew(reason: Error): Promise<void> {
    if (this.closed.signal.aborted) return
    this.latest?.end(reason)
    await this.nextAttempt()
  }

  close(): void {
    this.closed.abort()
    this.latest?.end(new Error('the edge is closing'))
    this.attempted()
  }

  private nextAttempt(): Promise<void> {
    return new Promise((resolve) => this.waiting.push(resolve))
  }

  private attempted(): void {
    for (const resolve of this.waiting.splice(0)) resolve()
  }

  private async keepConnected(): Promise<void> {
    const { signal } = this.closed
    while (!signal.aborted) {
      // After a session that has lasted, the next attempt is made at once.
      const earliestRetry = pause()
      const fault = await this.connect().then(
        (session) => this.watch(session),
        (error: Error) => {
          this.attempted()
          return error
        },
      )
      this.connected = false
      if (!signal.aborted) this.events.down(fault)
      await earliestRetry
    }
  }

  private async connect(): Promise<Session> {
    const { signal } = this.closed
    const session = await Session.create(this.target, await survey(this.target, this.latest?.topology, signal))
    signal.throwIfAborted()
    this.latest = session
    await session.connect()
    this.connected = true
    await this.events.up(session)
    this.attempted()
    return session
  }

  /** Resolves with what has ended the session. */
  private async watch(session: Session): Promise<Error> {
    while (session.topology.unreachable.length > 0) {
      await pause(SURVEY_MS)
      if (session.fault) break
      const now = await survey(this.target, session.topology, this.closed.signal).catch(() => session.topology)
      if (shapeOf(now) !== shapeOf(session.topology)) session.end(new Error('the cluster has changed'))
    }
    return session.ended
  }
}
