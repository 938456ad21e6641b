// The items that this process holds, with the purges and leases that limit them.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { LRUCache } from 'lru-cache'
import { type Entry, type Item, isEntry, isVariants, nowSeconds } from './entry.js'

/** How long an entry is served after the last moment at which it is known not to have been purged. */
const LEASE_MS = 10_000

/** Until when, by `performance.now()`, an entry may be served without being confirmed. Many entries share one. */
export interface Lease {
  until: number
}

const ENDLESS = Number.POSITIVE_INFINITY

/** Past its lease, an entry counts as having expired then. It is revalidated, and keeps its `stale-if-error`. */
function underLease(entry: Entry, { until }: Lease): Entry {
  const overdue = performance.now() - until
  if (overdue < 0) return entry
  const cut = Math.max(entry.freshUntil - (nowSeconds() - overdue / 1000), 0)
  const expired = { ...entry, freshUntil: entry.freshUntil - cut, staleUntil: entry.staleUntil - cut }
  return Object.assign(expired, { unconfirmed: true as const })
}

/** Hands out leases, which have no end for as long as this process hears of every purge. */
export class Leases {
  /** For an item of unknown age: it runs from the last moment at which purges were heard. */
  latest: Lease = { until: ENDLESS }
  private openSince = Number.NEGATIVE_INFINITY

  /** For what was asked, at this time, of the origin or of a tier that carries purges. */
  grant(askedAt: number): Lease {
    return askedAt >= this.openSince ? this.latest : { until: askedAt + LEASE_MS }
  }

  /** Every purge is heard from now on. Older leases still run out, since a purge may have been missed before. */
  open(): void {
    this.latest = { until: ENDLESS }
    this.openSince = performance.now()
  }

  /** Purges after `heardAt` may have been missed. */
  close(heardAt: number): void {
    this.latest.until = Math.min(this.latest.until, heardAt + LEASE_MS)
    this.openSince = Number.POSITIVE_INFINITY
  }
}

/** A purge that is yet to be swept, as Varnish has them. It covers the items with a serial number below `before`. */
interface Ban {
  before: number
  /** How many of the entries that it covers have gone. */
  count: number
}

/** Bans by prefix. A look-up costs one probe for each length of prefix, however many bans there are. */
class Bans {
  private readonly byLength = new Map<number, Map<string, Ban>>()

  /** Returns `undefined` if this only widened a ban that is already here. */
  add(prefix: string, before: number): Ban | undefined {
    const bans = this.byLength.get(prefix.length) ?? new Map<string, Ban>()
    this.byLength.set(prefix.length, bans)
    const earlier = bans.get(prefix)
    if (earlier) earlier.before = before
    else bans.set(prefix, { before, count: 0 })
    return earlier ? undefined : bans.get(prefix)
  }

  covering(key: string, serial: number): Ban | undefined {
    for (const [length, bans] of this.byLength) {
      const ban = bans.get(key.slice(0, length))
      if (ban && serial < ban.before) return ban
    }
    return undefined
  }
}

/** What the objects around an item weigh, so that many tiny entries cannot outgrow the bound either. */
const OVERHEAD = 1024

/** How long a sweep runs before it lets requests in. */
const STEP_MS = 0.5

const NO_LIMIT: Lease = { until: ENDLESS }

interface Slot {
  readonly key: string
  readonly item: Item
  readonly lease: Lease
  /** Counts up, which tells what was stored before a purge from what came after it. */
  readonly serial: number
}

/** One pass over the store, for all the purges that arrived before it began. */
interface Sweep {
  readonly bans: Bans
  readonly done: Promise<void>
}

/** Text counts twice: it lives in V8's heap, which needs room to spare, and a viewer chooses how long a key is. */
function weigh({ key, item }: Slot): number {
  if (isEntry(item)) return 2 * (OVERHEAD + key.length + JSON.stringify(item.headers).length) + (item.body?.length ?? 0)
  return OVERHEAD + 2 * key.length + (isVariants(item) ? 2 * JSON.stringify(item).length : item.length)
}

export class MemoryStore {
  private readonly slots: LRUCache<string, Slot>
  /** The same slots by serial number. The LRU's own order changes at each hit, so a sweep cannot pause in it. */
  private readonly oldestFirst = new Set<Slot>()
  private serial = 0
  private running: Sweep | undefined
  private waiting: Sweep | undefined

  constructor(maxBytes: number) {
    this.slots = new LRUCache({ maxSize: maxBytes, sizeCalculation: weigh, dispose: (slot) => this.forget(slot) })
  }

  get bytes(): number {
    return this.slots.calculatedSize
  }

  peek(key: string): Item | undefined {
    const slot = this.slots.get(key)
    if (slot === undefined || this.banOn(slot)) return undefined
    const { item, lease } = slot
    return lease.until === ENDLESS || !isEntry(item) ? item : underLease(item, lease)
  }

  set(requestKey: string, item: Item, lease = NO_LIMIT): void {
    // A key made from slices of the request would keep the whole URL alive, token included, and unweighed.
    const key = Buffer.from(requestKey, 'latin1').toString('latin1')
    const slot = { key, item, lease, serial: this.serial++ }
    // An item that is larger than the whole store is not taken.
    if (this.slots.set(key, slot).has(key)) this.oldestFirst.add(slot)
  }

  delete(key: string): void {
    this.slots.delete(key)
  }

  /** Hides every key with this prefix at once. Resolves with the number of entries, once their memory is freed. */
  async purge(prefix: string): Promise<number> {
    this.waiting ??= { bans: new Bans(), done: this.sweepAfter(this.running) }
    const ban = this.waiting.bans.add(prefix, this.serial)
    await this.waiting.done
    return ban?.count ?? 0
  }

  private banOn(slot: Slot): Ban | undefined {
    return this.running?.bans.covering(slot.key, slot.serial) ?? this.waiting?.bans.covering(slot.key, slot.serial)
  }

  /** Counting here includes the entries that are replaced or evicted before the sweep reaches them. */
  private forget(slot: Slot): void {
    this.oldestFirst.delete(slot)
    const ban = isEntry(slot.item) && this.banOn(slot)
    if (ban) ban.count++
  }

  private async sweepAfter(previous: Sweep | undefined): Promise<void> {
    await previous?.done
    await nextTurn()
    this.running = this.waiting
    this.waiting = undefined
    const end = this.serial
    let pauseAt = performance.now() + STEP_MS
    let seen = 0
    for (const slot of this.oldestFirst) {
      if (slot.serial >= end) break
      if (this.banOn(slot)) this.slots.delete(slot.key)
      if (++seen % 64 === 0 && performance.now() > pauseAt) {
        await nextTurn()
        pauseAt = performance.now() + STEP_MS
      }
    }
    this.running = undefined
  }
}
