// A purge across a fleet: the log that announces it, the prefixes that it holds back, and the scan that removes its keys.
import { hash, randomBytes } from 'node:crypto'
import { HEARTBEAT_MS, pause, type Session } from '../../../../redis/connection.js'
import { PREFIX, redisKey } from './codec.js'

/** A Redis stream of purged prefixes. No site's name has a colon, so no cache key can collide with it. */
export const LOG_KEY = `${PREFIX}:purges`

/** The log keeps at least this much of its past. */
const LOG_SECONDS = 600

/** The most records that are read at once. */
const BATCH = '1000'

/** The prefix must stay the first field. Edges that know no other field drop it at each record. */
const APPEND = `
local oldest = (redis.call('TIME')[1] - ${LOG_SECONDS}) .. '000'
redis.call('XADD', KEYS[1], 'MINID', '~', oldest, '*', 'prefix', ARGV[1], ARGV[2], ARGV[3], 'of', ARGV[4])
redis.call('EXPIRE', KEYS[1], 86400)`

/** A purge writes one record before it scans Redis, and one after. */
export interface PurgeRecord {
  readonly prefix: string
  /** This and the members below are missing from the records of older edges. */
  readonly stage?: string
  /** The same in both records of a purge. */
  readonly purge?: string
  /** Tells apart the URLs that share `prefix`, which stops short of their query. */
  readonly digest?: string
}

interface LogListener {
  /** `at` is in Unix milliseconds. A record is not `news` if it is older than all that this process holds. */
  heard(record: PurgeRecord, at: number, news: boolean): void
  following(): void
  /** Purges after `heardAt`, by `performance.now()`, may be missed. */
  lost(session: Session, error: unknown, heardAt: number): void
}

type Records = [id: Buffer, fields: Buffer[]][]

function parse(fields: Buffer[]): PurgeRecord {
  const [, prefix = '', stage, purge, , digest] = fields.map(String)
  return { prefix, stage, purge, digest }
}

function isAfter(id: string, other: string): boolean {
  const [time = 0, sequence = 0, otherTime = 0, otherSequence = 0] = `${id}-${other}`.split('-').map(Number)
  return time === otherTime ? sequence > otherSequence : time > otherTime
}

function append(session: Session, { prefix, stage, purge, digest }: Required<PurgeRecord>): Promise<unknown> {
  return session.reads.send(LOG_KEY, ['EVAL', APPEND, '1', LOG_KEY, prefix, stage, purge, digest])
}

/** Follows the purges of a whole fleet. */
export class PurgeLog {
  /** The id of the last record that this process has applied. */
  position = `${Date.now()}-0`
  isFollowing = false
  private heardAt = 0
  private readonly listener: LogListener

  constructor(listener: LogListener) {
    this.listener = listener
  }

  /** Goes on for as long as the session lasts. Resolves once the first attempt has succeeded or failed. */
  follow(session: Session): Promise<void> {
    return new Promise((attempted) => void this.keepFollowing(session, attempted))
  }

  private async keepFollowing(session: Session, attempted: () => void): Promise<void> {
    while (!session.fault) {
      try {
        await this.catchUp(session)
        // Only a read that works shows that the log can be followed.
        await this.read(session, [])
        this.isFollowing = true
        this.listener.following()
        attempted()
        for (;;) await this.read(session, ['BLOCK', String(HEARTBEAT_MS)])
      } catch (error) {
        this.isFollowing = false
        this.listener.lost(session, error, this.heardAt)
      }
      attempted()
      await pause(HEARTBEAT_MS)
    }
    attempted()
  }

  private async catchUp(session: Session): Promise<void> {
    const newestFirst = await session.log.send<Records>(LOG_KEY, ['XREVRANGE', LOG_KEY, '+', '-', 'COUNT', BATCH])
    for (const [id, fields] of newestFirst.toReversed()) {
      this.listener.heard(parse(fields), Number.parseInt(String(id), 10), isAfter(String(id), this.position))
    }
    // This may be a step back: after a fail-over, the ids come from another server's clock.
    this.position = String(newestFirst[0]?.[0] ?? '0-0')
  }

  private async read(session: Session, wait: string[]): Promise<void> {
    const askedAt = performance.now()
    const command = ['XREAD', 'COUNT', BATCH, ...wait, 'STREAMS', LOG_KEY, this.position] as const
    const streams = await session.log.send<[Buffer, Records][] | null>(LOG_KEY, command)
    // Behind a proxy that has lost a reply, each read would get another command's, and never a record.
    if (streams !== null && !Array.isArray(streams)) session.end(new Error('replies are out of step'))
    if (session.fault) throw session.fault
    for (const [id, fields] of streams?.[0]?.[1] ?? []) {
      this.listener.heard(parse(fields), Date.now(), true)
      this.position = String(id)
    }
    this.heardAt = askedAt
  }
}

/** A query may hold a token, so the log names the path alone. Other edges then drop a little more than they must. */
export const recordOf = (prefix: string) => ({
  prefix: prefix.replace(/\?.*/, '?'),
  digest: hash('sha256', prefix, 'base64url'),
})

/**
 * Purges that have begun and not ended. Redis may still hold what they cover, so that is not read from it.
 * One that fails stays open until it is repeated, or for as long as the log remembers it.
 */
export class OpenPurges {
  private readonly byDigest = new Map<string, PurgeRecord & { readonly until: number }>()

  begin(record: PurgeRecord, at: number): void {
    const until = at + LOG_SECONDS * 1000
    // The log is read again at each connection. An old purge in it must not take the place of one that has failed since.
    if (record.digest === undefined || until < (this.byDigest.get(record.digest)?.until ?? 0)) return
    // Put last, so that the oldest stay first.
    this.byDigest.delete(record.digest)
    this.byDigest.set(record.digest, { ...record, until })
    for (const [digest, open] of this.byDigest) {
      if (open.until > Date.now()) break
      this.byDigest.delete(digest)
    }
  }

  /** Returns whether this process had heard the purge begin. A later purge of the same prefix stays open. */
  end({ digest = '', purge }: PurgeRecord): boolean {
    return this.byDigest.get(digest)?.purge === purge && this.byDigest.delete(digest)
  }

  covers(key: string): boolean {
    for (const { prefix, until } of this.byDigest.values())
      if (key.startsWith(prefix) && until > Date.now()) return true
    return false
  }
}

const SLOTS = 16_384

/** Small enough that neither Redis nor this process is held up by one step. */
const SCAN_COUNT = '250'

/** The cluster is not as the session knows it, so a new session may do better. */
export class ClusterChanged extends Error {}

/** Lets all of `work` run to its end before it fails. */
async function all<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work)
  return Promise.all(work)
}

function commonStart(texts: string[]): string {
  const [first = ''] = texts
  let length = 0
  while (length < first.length && texts.every((text) => text[length] === first[length])) length++
  return first.slice(0, length)
}

async function unlinkFrom({ reads }: Session, node: string, starts: string[]): Promise<void> {
  const pattern = `${commonStart(starts).replace(/[\\*?[\]]/g, '\\$&')}*`
  let cursor = '0'
  do {
    const scan = ['SCAN', cursor, 'MATCH', pattern, 'COUNT', SCAN_COUNT] as const
    const [next, found] = await reads.sendTo<[Buffer, Buffer[]]>(node, scan)
    const keys = found.map(String).filter((key) => starts.some((start) => key.startsWith(start)))
    // For a cluster, the library splits this by slot.
    if (keys[0]) await reads.send(keys[0], ['UNLINK', ...keys])
    cursor = String(next)
  } while (cursor !== '0')
}

/** Which slots each node holds, by its own word. Throws unless a scan of these nodes meets every key. */
async function slotsOf({ reads }: Session, nodes: string[]): Promise<string> {
  const tables = await all(nodes.map((node) => reads.sendTo<Buffer>(node, ['CLUSTER', 'NODES'])))
  const ownLines = tables.map((table) => /^\S+ \S+ myself,master.*/m.exec(String(table))?.[0] ?? '')
  const ranges = ownLines.map((line) => line.split(' ').slice(8))
  if (ranges.flat().some((range) => range.startsWith('['))) throw new Error('the cluster is moving slots')
  const sizes = ranges.flat().map((range) => {
    const [first = 0, last = first] = range.split('-').map(Number)
    return last - first + 1
  })
  if (sizes.reduce((sum, size) => sum + size, 0) !== SLOTS) throw new ClusterChanged('the cluster has changed')
  return ranges.join(' ')
}

async function unlinkAll(session: Session, prefixes: readonly string[]): Promise<void> {
  // The start of a query cannot be found among hashed queries, so all of that path's go.
  const starts = prefixes.map((prefix) => redisKey(prefix.endsWith(' ') ? prefix : prefix.replace(/\?.*/, '')))
  const nodes = session.reads.client.primaries()
  const scan = () => all(nodes.map((node) => unlinkFrom(session, node, starts)))
  if (!session.topology.isCluster) return void (await scan())

  // A key that moves from a node that is yet to be scanned to one that has been would be missed.
  const before = slotsOf(session, nodes)
  await before.catch(() => {})
  await scan()
  if ((await before) !== (await slotsOf(session, nodes))) throw new ClusterChanged('the cluster has changed')
}

/** Removes these prefixes from Redis in one scan, and tells every edge. Rejects unless all of that is done. */
export async function purgeRedis(session: Session, prefixes: readonly string[]): Promise<void> {
  const purge = randomBytes(9).toString('base64url')
  const announce = (stage: string) =>
    all(prefixes.map((prefix) => append(session, { ...recordOf(prefix), stage, purge })))
  // The first record stops reads, and writes from older pulls. A full Redis refuses it, and may have room after a scan.
  await announce('begin').catch(async () => {
    await unlinkAll(session, prefixes)
    await announce('begin')
  })
  await unlinkAll(session, prefixes)
  await announce('end')
}
