// Which requests wait for one pull, and when a pull is given up.
import { hash } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { nowSeconds } from './entry.js'
import type { BypassCause, CacheRequest, PullSignal } from './request.js'

const NOTHING = () => {}

/** Counts the clients who wait for a pull, and aborts it when the last of them leaves. */
export class WaiterCount implements PullSignal {
  aborted = false
  onAbort: (() => void) | undefined = undefined
  private clients = 0

  /** Returns a function to call when the client has stopped waiting. Without a request, the pull is never aborted. */
  add(request: CacheRequest | undefined): () => void {
    this.clients++
    return request?.onLeave?.(() => this.remove()) ?? NOTHING
  }

  private remove(): void {
    if (--this.clients > 0) return
    this.aborted = true
    this.onAbort?.()
  }
}

/** Runs work that only this request waits for. */
export function runAlone<T>(request: CacheRequest, work: (signal: PullSignal) => Promise<T>): Promise<T> {
  const waiters = new WaiterCount()
  const done = waiters.add(request)
  return work(waiters).finally(done)
}

/** Work that is under way, by key, so that requests for one thing collapse into one pull. nginx calls this a cache lock. */
export class Locks<T> {
  private readonly pending = new Map<string, { readonly work: Promise<T>; readonly waiters: WaiterCount }>()

  has(key: string): boolean {
    return this.pending.get(key)?.waiters.aborted === false
  }

  /** Waits for the work of another request, if there is any. */
  join(key: string, request: CacheRequest): Promise<T> | undefined {
    const lock = this.pending.get(key)
    return lock && !lock.waiters.aborted ? lock.work.finally(lock.waiters.add(request)) : undefined
  }

  /** Starts work that others may join until it settles. It is aborted if `request` and all of them leave. */
  hold(key: string, request: CacheRequest | undefined, start: (signal: PullSignal) => Promise<T>): Promise<T> {
    const waiters = new WaiterCount()
    const done = waiters.add(request)
    const lock = { work: start(waiters), waiters }
    const release = () => {
      done()
      if (this.pending.get(key) === lock) this.pending.delete(key)
    }
    this.pending.set(key, lock)
    lock.work.then(release, release)
    return lock.work
  }

  /** The work goes on, but nobody else joins it. */
  release(prefix: string): void {
    for (const key of this.pending.keys()) if (key.startsWith(prefix)) this.pending.delete(key)
  }
}

const MARK_SECONDS = 30
const MAX_MARKS = 10_000

/** Hashed, so that long URLs cannot make the list large. */
const idOf = (key: string): string => hash('sha256', key, 'base64url')

/**
 * The keys whose latest response could not be shared, which Varnish calls hit-for-miss. Their requests do not wait
 * for one another. A mark never changes what is shared, so it is harmless to lose one.
 */
export class UncacheableKeys {
  private readonly marks = new LRUCache<string, { readonly at: number; readonly cause: BypassCause }>({
    max: MAX_MARKS,
  })

  /** `undefined` for a key without a mark. */
  causeFor(key: string): BypassCause | undefined {
    if (this.marks.size === 0) return undefined
    const id = idOf(key)
    const mark = this.marks.get(id)
    if (!mark || Math.abs(nowSeconds() - mark.at) < MARK_SECONDS) return mark?.cause
    this.marks.delete(id)
    return undefined
  }

  add(key: string, cause: BypassCause): void {
    this.marks.set(idOf(key), { at: nowSeconds(), cause })
  }

  delete(key: string): void {
    if (this.marks.size > 0) this.marks.delete(idOf(key))
  }

  clear(): void {
    if (this.marks.size > 0) this.marks.clear()
  }
}
