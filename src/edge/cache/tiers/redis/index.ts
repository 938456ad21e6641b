import type { Logger } from 'pino'
import { RedisConnection } from '../../../../redis/connection.js'
import { orElse } from '../../../../redis/deadline.js'
import { parseRedisUrl } from '../../../../redis/url.js'
import { type Item, isEntry } from '../../entry.js'
import type { PurgeListener, StoreMetric, Tier } from '../tier.js'
import { decodeItem, redisKey } from './codec.js'
import { Health } from './health.js'
import { ClusterChanged, OpenPurges, PurgeLog, type PurgeRecord, purgeRedis, recordOf } from './purges.js'
import { Writes } from './writes.js'

/** How long a request waits for Redis before it goes to the origin. */
const PATIENCE_MS = 500

/** A Redis server or cluster that a fleet of edges shares. Whatever goes wrong with it is a miss. */
class RedisTier implements Tier {
  readonly carriesPurges = true
  private readonly health: Health
  private readonly connection: RedisConnection
  private readonly log: PurgeLog
  private readonly writes: Writes
  private readonly openPurges = new OpenPurges()
  /** Keys that Redis is yet to remove. */
  private readonly deleting = new Set<string>()
  /** Reads that nobody waits for any more. While there is one, a new read would only queue behind it. */
  private overdueReads = 0
  private listener: PurgeListener | undefined

  constructor(url: string, logger: Logger) {
    const health = new Health(logger)
    this.health = health
    this.writes = new Writes(health)
    this.log = new PurgeLog({
      heard: (record, at, news) => this.apply(record, at, news),
      following: () => this.listener?.hearing(),
      lost: (session, error, heardAt) => {
        this.listener?.deaf(heardAt)
        health.failed(session, 'a read of the purge log', error)
      },
    })
    this.connection = new RedisConnection(parseRedisUrl(url), {
      up: (session) => Promise.all([health.up(session), this.log.follow(session)]),
      down: (error) => health.down(error),
    })
  }

  start(listener: PurgeListener): Promise<void> {
    this.listener = listener
    return this.connection.start()
  }

  close(): void {
    this.connection.close()
  }

  async get(key: string): Promise<Item | undefined> {
    const { session } = this.connection
    if (!session || this.overdueReads > 0 || this.deleting.has(key) || this.openPurges.covers(key)) return undefined
    const name = redisKey(key)
    const reply = session.reads.send(name, ['GET', name]).catch((error) => this.health.failed(session, 'GET', error))
    const value = await orElse(PATIENCE_MS, reply, () => {
      this.overdueReads++
      void reply.then(() => this.overdueReads--)
    })
    return Buffer.isBuffer(value) ? decodeItem(key, value) : undefined
  }

  async set(key: string, item: Item, keepSeconds: number, isRenewal: boolean): Promise<void> {
    const { session } = this.connection
    // Without the log there is no telling whether a purge has overtaken the pull.
    if (!session || !this.log.isFollowing) return
    if (isRenewal && isEntry(item)) void this.writes.renewSlices(session, key, item, keepSeconds)
    await this.writes.set(session, key, item, keepSeconds, this.log.position)
  }

  async delete(key: string): Promise<void> {
    const { session } = this.connection
    if (!session) return
    this.deleting.add(key)
    await this.writes.delete(session, key, () => this.deleting.delete(key))
  }

  hide(prefix: string): void {
    this.openPurges.begin(recordOf(prefix), Date.now())
  }

  async purge(prefixes: readonly string[], mayRetry = true): Promise<void> {
    const { session } = this.connection
    try {
      if (!session) throw new Error('not connected')
      if (prefixes.length > 0) await purgeRedis(session, prefixes)
    } catch (error) {
      if (error instanceof ClusterChanged && mayRetry) {
        await this.connection.renew(error)
        return this.purge(prefixes, false)
      }
      if (session) this.health.failed(session, 'a purge', error)
      const cause = (session?.fault ?? (error as Error)).message
      throw new Error(`Redis could not be purged (${cause}), so other edges may still serve the files; try again`)
    }
  }

  metrics(): StoreMetric[] {
    const reachesAll = this.connection.session?.topology.unreachable.length === 0
    const isUp = reachesAll && this.log.isFollowing && this.health.refusesNothing
    return [
      {
        name: 'redis_connected',
        type: 'gauge',
        help: 'Serving processes that reach Redis',
        value: Number(isUp),
        onlyWhileServing: true,
      },
      {
        name: 'redis_writes_skipped_total',
        type: 'counter',
        help: 'Writes that Redis did not take fast enough',
        value: this.writes.queue.skipped,
      },
    ]
  }

  private apply(record: PurgeRecord, at: number, news: boolean): void {
    if (record.stage === 'begin') this.openPurges.begin(record, at)
    // If this process heard the purge begin, it has read nothing that the purge covers since, and has nothing to drop.
    const isDone = record.stage === 'end' && this.openPurges.end(record)
    if (news && !isDone) this.listener?.purged(record.prefix)
  }
}

export const redisTier = ({ redis }: { redis: string | undefined }, logger: Logger): Tier | undefined =>
  redis ? new RedisTier(redis, logger) : undefined
