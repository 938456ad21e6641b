import type { Logger } from 'pino'
import { type Command, describeFault, isForbidden, refusalOf } from '../../../../redis/client.js'
import { PROBE_KEY, pause, type Session } from '../../../../redis/connection.js'

const RECHECK_MS = 2000

/** A fault that lasts is logged this often. */
const REPEAT_MS = 60_000

/** Each command that the edge needs, in a form that changes nothing. docs/redis.md lists them. */
function probes({ topology }: Session): Record<string, Command> {
  return {
    GET: ['GET', PROBE_KEY],
    SET: ['SET', PROBE_KEY, '', 'XX'],
    EXPIRE: ['EXPIRE', PROBE_KEY, '1'],
    UNLINK: ['UNLINK', PROBE_KEY],
    SCAN: ['SCAN', '0', 'COUNT', '1'],
    EVAL: ['EVAL', 'return 1', '1', PROBE_KEY],
    TIME: ['TIME'],
    XADD: ['XADD', PROBE_KEY, 'NOMKSTREAM', '*', 'prefix', ''],
    XRANGE: ['XRANGE', PROBE_KEY, '-', '+'],
    XREVRANGE: ['XREVRANGE', PROBE_KEY, '+', '-'],
    XREAD: ['XREAD', 'STREAMS', PROBE_KEY, '0'],
    ...(topology.isCluster && { 'CLUSTER NODES': ['CLUSTER', 'NODES'] }),
  }
}

/** Tells the operator what is wrong with Redis, without a line for each request. */
export class Health {
  /** The commands that the ACL does not allow. */
  private forbidden: string[] = []
  /** As when Redis is full and may not evict. */
  private refusesWrites = false
  private refusedAt = -RECHECK_MS
  private readonly logger: Logger
  private readonly saidAt = new Map<string, number>()
  private checking: Session | undefined

  constructor(logger: Logger) {
    this.logger = logger
  }

  /** The probes are small and go to one node, so a real command that was refused a moment ago counts as well. */
  get refusesNothing(): boolean {
    return this.forbidden.length === 0 && !this.refusesWrites && performance.now() - this.refusedAt > RECHECK_MS
  }

  async up(session: Session): Promise<void> {
    const { isCluster, primaries, unreachable } = session.topology
    this.saidAt.clear()
    this.logger.info(isCluster ? `connected to Redis Cluster (${primaries.length} primaries)` : 'connected to Redis')
    if (unreachable.length > 0) this.warn(`Redis Cluster is without ${unreachable.join(', ')}; going on with the rest`)
    await this.checkAccess(session)
  }

  down(error: Error): void {
    this.warn(`Redis is unreachable (${describeFault(error)}); serving from memory and the origin`)
  }

  /** Only the error's first word is logged, since the rest may repeat the command's arguments. */
  failed(session: Session, what: string, error: unknown): void {
    const refusal = refusalOf(error)
    if (!refusal || session.fault) return
    this.warn(`Redis refused ${what} (${refusal})`)
    this.refusedAt = performance.now()
    if (this.checking !== session) void this.checkAccess(session)
  }

  /** Finds out what Redis refuses before a purge needs it, and asks again until it refuses nothing. */
  private async checkAccess(session: Session): Promise<void> {
    this.checking = session
    const askedAt = performance.now()
    const node = session.topology.primaries.find((address) => !session.topology.unreachable.includes(address)) as string
    const answers = Object.entries(probes(session)).map(([name, command]) =>
      (command.includes(PROBE_KEY) ? session.reads.send(PROBE_KEY, command) : session.reads.sendTo(node, command)).then(
        () => [],
        (error: unknown) => [{ name, error }],
      ),
    )
    const failures = (await Promise.all(answers)).flat()
    if (session.fault) return
    const forbidden = failures.filter(({ error }) => isForbidden(error)).map(({ name }) => name)
    const write = failures.find(({ name, error }) => name === 'SET' && refusalOf(error) && !isForbidden(error))
    if (forbidden.length > 0) this.warn(`the Redis ACL forbids ${forbidden.join(', ')}; allow them on edgeseal:* keys`)
    if (write) this.warn(`Redis refused a write (${refusalOf(write.error)})`)
    this.forbidden = forbidden
    this.refusesWrites = write !== undefined
    // After a clean answer too, so that a run of refusals starts one check in this time and not one each.
    void pause(RECHECK_MS).then(() => {
      if (session.fault) return
      if (forbidden.length > 0 || write || this.refusedAt > askedAt) return this.checkAccess(session)
      this.checking = undefined
    })
  }

  private warn(message: string): void {
    const now = performance.now()
    if (now - (this.saidAt.get(message) ?? -REPEAT_MS) < REPEAT_MS) return
    this.saidAt.set(message, now)
    this.logger.warn(message)
  }
}
