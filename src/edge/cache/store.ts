import { type Entry, type Item, isEntry, isFresh, isVariants, variantKey } from './entry.js'
import { Leases, MemoryStore } from './memory.js'
import type { CacheRequest } from './request.js'
import type { PurgeListener, StoreMetric, Tier } from './tiers/tier.js'

/** Another process may have renewed a stale entry. One that is never fresh, as with `no-cache`, is not worth asking for. */
const mayBeRenewed = (held: Item): held is Entry => isEntry(held) && !isFresh(held) && held.freshUntil > held.bornAt

/** After an outage, a tier may hold an older version than this process does. */
function replaces(found: Item, held: Item | undefined): boolean {
  if (!held) return true
  if (!mayBeRenewed(held)) return false
  return isEntry(found) ? isFresh(found) && (found.id === held.id || found.bornAt >= held.bornAt) : isVariants(found)
}

/** Memory in front of a list of tiers. It may lose anything at any time, and only `purgeTiers` fails. */
export class Store {
  private readonly memory: MemoryStore
  private readonly tiers: readonly Tier[]
  private readonly invalidatePulls: (prefix: string) => void
  private readonly leases = new Leases()
  /** The reads from tiers that are under way, one for any number of requests. Removing one discards what it brings. */
  private readonly reads = new Map<string, Promise<Item | undefined>>()

  /** `invalidatePulls` hears of each prefix whose pulls under way may predate a purge. */
  constructor(maxBytes: number, tiers: readonly Tier[], invalidatePulls: (prefix: string) => void) {
    this.memory = new MemoryStore(maxBytes)
    this.tiers = tiers
    this.invalidatePulls = invalidatePulls
    if (tiers.some((tier) => tier.carriesPurges)) this.leases.close(performance.now())
  }

  async start(): Promise<void> {
    await Promise.all(this.tiers.map((tier) => tier.start(this.listenerFor(tier))))
  }

  async close(): Promise<void> {
    await Promise.all(this.tiers.map((tier) => tier.close()))
  }

  metrics(): StoreMetric[] {
    return [
      { name: 'cache_bytes', type: 'gauge', help: 'Bytes in the in-process caches', value: this.memory.bytes },
      ...this.tiers.flatMap((tier) => tier.metrics()),
    ]
  }

  /** What is at hand in this process. */
  peek(key: string): Item | undefined {
    return this.memory.peek(key)
  }

  /** Where this request's entry stands, as far as this process knows. */
  keyFor(request: CacheRequest): string {
    const item = this.peek(request.key)
    return isVariants(item) ? variantKey(request, item.vary) : request.key
  }

  /** Also asks the tiers, if this process has nothing or a stale entry. `peek` then sees what they had. */
  async get(key: string): Promise<Item | undefined> {
    const held = this.peek(key)
    if (this.tiers.length === 0 || (held && !mayBeRenewed(held))) return held
    return (await (this.reads.get(key) ?? this.read(key))) ?? this.peek(key)
  }

  /** `askedAt` is `performance.now()` from before the pull. */
  async set(key: string, item: Item, keepSeconds: number, askedAt = performance.now()): Promise<void> {
    const previous = this.peek(key)
    const isRenewal = isEntry(item) && isEntry(previous) && previous.id === item.id
    this.memory.set(key, item, this.leases.grant(askedAt))
    if (this.tiers.length > 0) await Promise.all(this.tiers.map((tier) => tier.set(key, item, keepSeconds, isRenewal)))
  }

  async delete(key: string): Promise<void> {
    this.memory.delete(key)
    this.cancelReads(key)
    await Promise.all(this.tiers.map((tier) => tier.delete(key)))
  }

  /** Whether a pull that began at `askedAt` may be shared, although this process may have missed a purge since. */
  isConfirmed(askedAt: number): boolean {
    return performance.now() < this.leases.grant(askedAt).until
  }

  /** Hides every key with this prefix from this process at once. Resolves with the number of entries that it held. */
  purgeHere(prefix: string, tiers = this.tiers): Promise<number> {
    this.invalidatePulls(prefix)
    this.cancelReads(prefix)
    for (const tier of tiers) tier.hide(prefix)
    return this.memory.purge(prefix)
  }

  /** Removes these prefixes for every process that shares a tier. Rejects if that is unfinished in any of them. */
  async purgeTiers(prefixes: readonly string[]): Promise<void> {
    await Promise.all(this.tiers.map((tier) => tier.purge(prefixes)))
  }

  private read(key: string): Promise<Item | undefined> {
    const asked = this.leases.grant(performance.now())
    const { latest } = this.leases
    const read: Promise<Item | undefined> = this.findInTiers(key).then((found) => {
      if (this.reads.get(key) !== read) return undefined
      this.reads.delete(key)
      if (!found || !replaces(found.item, this.peek(key))) return undefined
      // A tier that does not carry purges may still hold what was purged while this process could not hear of it.
      this.memory.set(key, found.item, found.tier.carriesPurges ? asked : latest)
      return found.item
    })
    this.reads.set(key, read)
    return read
  }

  /** The first item that is of use as it is, or else the first stale entry, which can be revalidated. */
  private async findInTiers(key: string): Promise<{ item: Item; tier: Tier } | undefined> {
    let stale: { item: Item; tier: Tier } | undefined
    for (const tier of this.tiers) {
      const item = await tier.get(key)
      if (item && !mayBeRenewed(item)) return { item, tier }
      if (item) stale ??= { item, tier }
    }
    return stale
  }

  private cancelReads(prefix: string): void {
    for (const key of this.reads.keys()) if (key.startsWith(prefix)) this.reads.delete(key)
  }

  private listenerFor(carrier: Tier): PurgeListener {
    const others = this.tiers.filter((tier) => tier !== carrier)
    return {
      purged: (prefix) => {
        void this.purgeHere(prefix, others)
        // No user waits for this purge, and a tier logs its own faults.
        for (const tier of others) tier.purge([prefix]).catch(() => {})
      },
      hearing: () => {
        // Pulls that are under way may predate a purge that was missed, so they must not be stored.
        this.invalidatePulls('')
        this.leases.open()
      },
      deaf: (heardAt) => this.leases.close(heardAt),
    }
  }
}
