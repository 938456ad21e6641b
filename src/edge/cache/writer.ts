// Putting a response into the store: at once, or slice by slice as its readers advance.
import type { Slicer } from './body.js'
import { type Entry, isEntry, keepSeconds, sliceKey, variantKey } from './entry.js'
import type { Forwarded } from './forward.js'
import { varyOf } from './freshness.js'
import type { CacheRequest } from './request.js'
import type { Store } from './store.js'

/** An entry with the key that it stands at, and the response that is still filling it, if one is. */
export interface Stored {
  readonly key: string
  readonly entry: Entry
  readonly fill?: Fill | undefined
}

/** A pull whose response is yet to be stored. A purge invalidates it, since the pull may predate the change. */
export interface PendingWrite {
  readonly key: string
  /** `performance.now()` from before the pull. */
  readonly askedAt: number
  invalidated: boolean
}

/** Puts entries into the store, unless a purge or a newer response has overtaken them. */
export class Writer {
  private readonly store: Store
  private readonly fillLimit: number
  private readonly filling = new Map<string, Stored & { readonly askedAt: number }>()
  private readonly pending = new Set<PendingWrite>()

  constructor(store: Store, fillLimit: number) {
    this.store = store
    this.fillLimit = fillLimit
  }

  /** Call this before the pull, and `end` after it unless `write` has started a fill. */
  begin(key: string): PendingWrite {
    const write = { key, askedAt: performance.now(), invalidated: false }
    this.pending.add(write)
    return write
  }

  end(write: PendingWrite): void {
    this.pending.delete(write)
  }

  fillAt(key: string): Stored | undefined {
    const filling = this.filling.get(key)
    return filling && this.store.isConfirmed(filling.askedAt) ? filling : undefined
  }

  /** Its readers go on, but it is neither joined nor published. */
  abandonFill(key: string): void {
    this.filling.delete(key)
  }

  invalidate(prefix: string): void {
    for (const write of this.pending) write.invalidated ||= write.key.startsWith(prefix)
    for (const key of this.filling.keys()) if (key.startsWith(prefix)) this.filling.delete(key)
  }

  /** Forgets an entry, unless a newer one has taken its place. */
  async evict({ key, entry }: Stored): Promise<void> {
    if (this.filling.get(key)?.entry === entry) this.filling.delete(key)
    const item = this.store.peek(key)
    if (isEntry(item) && item.id === entry.id) await this.store.delete(key)
  }

  async write(
    request: CacheRequest,
    write: PendingWrite,
    forwarded: Extract<Forwarded, { entry: Entry }>,
  ): Promise<Stored> {
    const { entry } = forwarded
    const vary = varyOf(entry.headers)
    const key = variantKey(request, vary)
    const keep = (index: number, bytes: Buffer) =>
      this.store.set(sliceKey(key, entry, index), bytes, keepSeconds(entry))
    const publish = () => write.invalidated || this.store.set(key, entry, keepSeconds(entry), write.askedAt)

    const { slice, rest } = forwarded.kind === 'new' ? forwarded : {}
    if (vary.length > 0) await this.store.set(write.key, { vary }, keepSeconds(entry), write.askedAt)
    if (slice) await keep(slice.index, slice.bytes)
    if (!slice || !rest) {
      // An older response that is still filling must not replace this one when it ends.
      if (forwarded.kind === 'new') this.filling.delete(key)
      await publish()
      return { key, entry }
    }

    const fill = new Fill(entry, slice, {
      slicer: rest.slicer,
      limit: this.fillLimit,
      keep,
      finish: async (usable) => {
        rest.discard()
        this.end(write)
        // Only the newest fill of a key is published, and none that was evicted.
        if (this.filling.get(key)?.entry !== entry) return
        this.filling.delete(key)
        if (usable) await publish()
      },
    })
    const stored = { key, entry, fill, askedAt: write.askedAt }
    if (!write.invalidated) this.filling.set(key, stored)
    return stored
  }
}

/** After this long without a new slice, a pull ends if ranges can continue it, or if it has no readers. */
const IDLE_MS = 5000

/** The rest of an origin's response, and where its slices go. */
interface FillSource {
  readonly slicer: Slicer
  /** The most bytes to read on nobody's behalf. */
  readonly limit: number
  keep(index: number, bytes: Buffer): Promise<void>
  /** Called once. `usable` says that the entry may be published. */
  finish(usable: boolean): Promise<void>
}

/**
 * One origin response that is larger than a slice, shared by its readers. It advances when the reader who is furthest
 * ahead asks; the others follow through the store.
 */
export class Fill {
  private readonly entry: Entry
  private readonly idle: NodeJS.Timeout
  /** Until the fill closes. Slow readers keep a fill alive for long after that, and must not keep its buffers too. */
  private source: FillSource | undefined
  private latest: Buffer | undefined
  /** The index of the slice that the response brings next. */
  private next: number
  private readers = 0
  private reading: Promise<void> | undefined
  private failure: unknown

  constructor(entry: Entry, first: { index: number; bytes: Buffer }, source: FillSource) {
    this.entry = entry
    this.source = source
    this.latest = first.bytes
    this.next = first.index + 1
    this.idle = setTimeout(() => this.review(true), IDLE_MS).unref()
  }

  join(): void {
    this.readers++
  }

  leave(): void {
    if (--this.readers > 0 || !this.source) return
    this.idle.refresh()
    // Other requests that waited for the same pull may be yet to join, so the review waits a turn.
    setImmediate(() => this.review(false))
  }

  /** `undefined` if the response is past this slice, or so far before it that a range request is better. */
  async slice(index: number): Promise<Buffer | undefined> {
    if (this.entry.ranged && index > this.next) return undefined
    while (this.source && this.next <= index) await this.advance(this.source)
    if (this.failure && this.next <= index) throw this.failure
    if (index === this.next - 1) return this.latest
    // The fill has closed, and the reader is going on by range requests, so it is done with that slice.
    if (index >= this.next) this.latest = undefined
    return undefined
  }

  /** Reads to the end, if that is within the limit. */
  async complete(): Promise<void> {
    const { entry } = this
    while (this.source && (entry.size ?? this.next * entry.sliceSize) <= this.source.limit)
      await this.advance(this.source)
  }

  private advance(source: FillSource): Promise<void> {
    this.reading ??= this.read(source).finally(() => {
      this.reading = undefined
      if (this.source) this.idle.refresh()
    })
    return this.reading
  }

  private async read(source: FillSource): Promise<void> {
    // The reader in front is done with this slice. One who is behind finds it in the store, as it does the older ones.
    this.latest = undefined
    try {
      const { bytes, last } = await source.slicer.next()
      await source.keep(this.next, bytes)
      if (last) this.entry.size ??= this.next * this.entry.sliceSize + bytes.length
      this.latest = bytes
      this.next++
      if (last) await this.close(true)
    } catch (error) {
      if (this.source) this.failure = error
      await this.close(false)
    }
  }

  private async review(idle: boolean): Promise<void> {
    if (this.entry.ranged) {
      if (this.readers === 0 || (idle && !this.reading)) await this.close(true)
    } else if (this.readers === 0) {
      // Without ranges the object can be cached only whole, or every seek would pull it again.
      if (!idle) await this.complete()
      if (this.readers === 0) await this.close(false)
    }
  }

  private async close(usable: boolean): Promise<void> {
    const { source } = this
    this.source = undefined
    clearTimeout(this.idle)
    await source?.finish(usable)
  }
}
