// Writing to Redis without overtaking a purge, and without piling up behind a slow network.
import { randomBytes } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import type { Session } from '../../../../redis/connection.js'
import { orElse } from '../../../../redis/deadline.js'
import { type Entry, type Item, isEntry, sliceKey } from '../../entry.js'
import { encodeItem, redisKey } from './codec.js'
import type { Health } from './health.js'
import { LOG_KEY } from './purges.js'

/** Slices outlive their entry by this much, so that an entry which is renewed often need not renew them each time. */
const SLICE_MARGIN_SECONDS = 60

const RENEWALS_AT_ONCE = 100

const SET_UNLESS_PURGED = `
if #redis.call('XRANGE', KEYS[2], '(' .. ARGV[3], '+', 'COUNT', 1) == 0 then
  redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[2])
end`

// The first bytes of a value hold its checksum. The placeholder is too short to be read as one.
const RESERVE = `
redis.call('SET', KEYS[1], ARGV[1], 'NX', 'EX', 30)
return string.sub(redis.call('GET', KEYS[1]), 1, 8)`

const SET_IF_RESERVED = `
if string.sub(redis.call('GET', KEYS[1]) or '', 1, 8) == ARGV[3] then
  redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[2])
end`

/** Writes unless the log goes on after `position`, with a purge that the writer's pull may predate. */
async function setUnlessPurged(session: Session, name: string, value: Buffer, seconds: string, position: string) {
  const { writes, topology } = session
  if (!topology.isCluster)
    return writes.send(name, ['EVAL', SET_UNLESS_PURGED, '2', name, LOG_KEY, value, seconds, position])

  // In a cluster no script can see both keys. So the key is made to exist before the log is read: a purge that begins
  // after that finds it in its scan, and either removes the value or, by removing what stood there, prevents it.
  const found = await writes.send<Buffer>(name, ['EVAL', RESERVE, '1', name, randomBytes(7)])
  const unheard = await writes.send<unknown[]>(LOG_KEY, ['XRANGE', LOG_KEY, `(${position}`, '+', 'COUNT', '1'])
  return unheard.length === 0 && writes.send(name, ['EVAL', SET_IF_RESERVED, '1', name, value, seconds, found])
}

const sizeOf = (item: Item): number => (Buffer.isBuffer(item) ? item : (isEntry(item) && item.body) || []).length

/** All that changes cached values in Redis. Nothing here rejects. */
export class Writes {
  readonly queue = new WriteQueue()
  private readonly health: Health
  /** By entry id, until when its slices are known to stay, in Unix milliseconds. */
  private readonly renewed = new LRUCache<string, number>({ max: 1000 })

  constructor(health: Health) {
    this.health = health
  }

  /** `position` is the last record of the purge log that the writer has heard. */
  set(session: Session, key: string, item: Item, seconds: number, position: string): Promise<void> {
    const name = redisKey(key)
    const send = () =>
      Buffer.isBuffer(item)
        ? session.writes.send(name, ['SET', name, encodeItem(key, item), 'EX', String(seconds + SLICE_MARGIN_SECONDS)])
        : setUnlessPurged(session, name, encodeItem(key, item), String(seconds), position)
    return this.queue.add(sizeOf(item), () => this.attempt(session, 'a write', send))
  }

  /** `done` is called when Redis has answered, which may be after this resolves. */
  delete(session: Session, key: string, done: () => void): Promise<void> {
    const name = redisKey(key)
    const send = () => session.writes.send(name, ['UNLINK', name])
    return this.queue.add(0, () => this.attempt(session, 'UNLINK', send).then(done), false)
  }

  /** Makes an entry's slices last for another `seconds`. */
  async renewSlices(session: Session, key: string, entry: Entry, seconds: number): Promise<void> {
    if (entry.body || (this.renewed.get(entry.id) ?? 0) >= Date.now() + seconds * 1000) return
    const keep = seconds + SLICE_MARGIN_SECONDS
    this.renewed.set(entry.id, Date.now() + keep * 1000)
    const count = Math.ceil((entry.size ?? 0) / entry.sliceSize)
    const renew = (index: number) => {
      const name = redisKey(sliceKey(key, entry, index))
      return this.attempt(session, 'EXPIRE', () => session.writes.send(name, ['EXPIRE', name, String(keep)]))
    }
    for (let first = 0; first < count && !session.fault; first += RENEWALS_AT_ONCE) {
      await Promise.all(Array.from({ length: Math.min(count - first, RENEWALS_AT_ONCE) }, (_, at) => renew(first + at)))
    }
  }

  private async attempt(session: Session, what: string, send: () => Promise<unknown>): Promise<void> {
    try {
      if (!session.fault) await send()
    } catch (error) {
      this.health.failed(session, what, error)
    }
  }
}

/** Writes wait while this much is on its way to Redis. */
const WINDOW_BYTES = 2 * 2 ** 20

/** A write is skipped if this much is waiting before it, or when it has waited this long. */
const BACKLOG_BYTES = 32 * 2 ** 20
const BACKLOG_MS = 1000

/** What a command weighs besides its value, which also bounds their number. */
const OVERHEAD = 1024

/** How long a request waits for its write. That paces a fast origin, and lets the next edge find the entry. */
const PATIENCE_MS = 100

interface Write {
  readonly bytes: number
  readonly queuedAt: number
  readonly maySkip: boolean
  /** Must not reject. */
  send(): Promise<unknown>
  done(): void
}

/** Sends writes in order, and leaves out those that a slow network has no room for. */
export class WriteQueue {
  skipped = 0
  private readonly waiting = new Set<Write>()
  private readonly sent = new Set<Write>()
  private waitingBytes = 0
  private sentBytes = 0

  /** Resolves when the write is done or skipped, or has taken too long to wait for. */
  async add(valueBytes: number, send: () => Promise<unknown>, maySkip = true): Promise<void> {
    const queuedAt = performance.now()
    const bytes = valueBytes + OVERHEAD
    this.advance()
    if (maySkip && this.waitingBytes + bytes > BACKLOG_BYTES) return void this.skipped++
    const [oldest] = this.sent
    const finished = new Promise<void>((done) => this.waiting.add({ bytes, queuedAt, maySkip, send, done }))
    this.waitingBytes += bytes
    this.advance()
    if (!oldest || queuedAt - oldest.queuedAt < PATIENCE_MS) await orElse(PATIENCE_MS, finished, () => {})
  }

  private advance(): void {
    for (const write of this.waiting) {
      const isLate = write.maySkip && performance.now() - write.queuedAt > BACKLOG_MS
      if (!isLate && write.maySkip && this.sentBytes >= WINDOW_BYTES) return
      this.waiting.delete(write)
      this.waitingBytes -= write.bytes
      if (isLate) {
        this.skipped++
        write.done()
      } else void this.send(write)
    }
  }

  private async send(write: Write): Promise<void> {
    this.sent.add(write)
    this.sentBytes += write.bytes
    await write.send()
    this.sent.delete(write)
    this.sentBytes -= write.bytes
    write.done()
    this.advance()
  }
}
