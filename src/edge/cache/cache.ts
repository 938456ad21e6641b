// A request's way through the cache: the look-up, and the pull that brings the store up to date.
import { asGatewayError, GatewayError } from '../http/gateway-error.js'
import { CONDITIONS } from '../http/headers.js'
import { kindOfBody, Recorder } from './body.js'
import { Locks, runAlone, UncacheableKeys } from './collapse.js'
import { type Entry, isEntry, isFresh, isVariants, mayServeStale, variantKey } from './entry.js'
import { causeInHeaders, Forwarder, passThrough } from './forward.js'
import { isOriginError, mayServeWhileRevalidating, needsValidation, supersedesStored, varyOf } from './freshness.js'
import { type BypassCause, bypassesCache, type CacheRequest, type OriginResponse, type PullSignal } from './request.js'
import {
  type CacheResponse,
  type Outcome,
  type PassedResponse,
  passed,
  type Selected,
  Slices,
  StoredResponse,
} from './response.js'
import { Store } from './store.js'
import type { Tier } from './tiers/tier.js'
import { type PendingWrite, type Stored, Writer } from './writer.js'

/** RFC 5861's `stale-if-error`. Throws the error where that does not apply. */
function staleIfError(stale: Stored | undefined, error: unknown): Selected {
  if (!stale || !(error instanceof GatewayError) || !mayServeStale(stale.entry)) throw error
  return { stored: stale, cacheStatus: 'HIT', originError: error }
}

async function bypass(request: CacheRequest, cause: BypassCause): Promise<PassedResponse> {
  return passed(await runAlone(request, (signal) => passThrough(request, signal)), cause)
}

/** Some origins never answer HEAD. */
const HEAD_PATIENCE_MS = 5000

/**
 * A GET would use up a file that the origin gives out once, so a cold HEAD is first asked as it is. Returns the answer
 * only if that shows a file which cannot be stored. An origin that does not route HEAD may fail in any way.
 */
async function probe(request: CacheRequest, signal: PullSignal): Promise<PassedResponse | undefined> {
  const timer = setTimeout(() => signal.onAbort?.(), HEAD_PATIENCE_MS)
  const response = await request.pull({ method: 'HEAD', signal }).catch(() => undefined)
  clearTimeout(timer)
  const cause = response && response.status < 400 && causeInHeaders(response, request)
  return cause ? passed(response, cause) : void response?.discard()
}

/** A shared HTTP cache that makes one pull for any number of simultaneous requests. */
export class Cache {
  readonly store: Store
  private readonly writer: Writer
  private readonly slices: Slices
  private readonly puller: Puller
  private readonly locks = new Locks<Outcome>()
  /** Apart from `locks`, since an origin's answer to HEAD says nothing certain about GET. */
  private readonly probes = new Locks<PassedResponse | undefined>()
  /** Why an entry's latest revalidation in the background failed. */
  private readonly faults = new WeakMap<Entry, GatewayError>()

  constructor(sizes: Sizes, tiers: readonly Tier[] = []) {
    const store = new Store(sizes.cacheSize, tiers, (prefix) => this.invalidatePulls(prefix))
    this.store = store
    this.writer = new Writer(store, sizes.cacheSize / 2)
    this.slices = new Slices(store)
    this.puller = new Puller(store, this.writer, sizes)
  }

  /** A fresh entry that is at hand in this process. */
  peek(request: CacheRequest): Entry | undefined {
    if (bypassesCache(request)) return undefined
    const first = this.store.peek(request.key)
    const item = isVariants(first) ? this.store.peek(variantKey(request, first.vary)) : first
    return isEntry(item) && isFresh(item) ? item : undefined
  }

  /** Rejects with the pull's error if no stale entry may be served in its place. */
  async fetch(request: CacheRequest): Promise<CacheResponse> {
    if (bypassesCache(request)) return bypass(request, 'authorization')
    if (this.slices.lacking.has(request)) return bypass(request, 'report-mode')
    const outcome = await this.lookUp(request)
    return 'stored' in outcome ? new StoredResponse(request, outcome, this.slices, this.writer) : outcome
  }

  /** Keeps pulls that are under way from being stored or joined. */
  private invalidatePulls(prefix: string): void {
    this.writer.invalidate(prefix)
    this.locks.release(prefix)
    this.puller.uncacheable.clear()
  }

  private async lookUp(request: CacheRequest, waits = 2, mayProbe = true): Promise<Outcome> {
    const { store, locks, puller } = this
    await store.get(request.key)
    const variant = store.keyFor(request)
    if (variant !== request.key) await store.get(variant)
    // From here to the pull nothing waits, or two requests could both find that nobody is pulling.
    const key = store.keyFor(request)
    const item = store.peek(key)
    const stored = isEntry(item) ? { key, entry: item } : undefined
    if (stored && isFresh(stored.entry)) return { stored, cacheStatus: 'HIT' }
    if (request.readOnly) return bypass(request, 'report-mode')

    const filling = this.writer.fillAt(key)
    if (filling && isFresh(filling.entry)) return { stored: filling, cacheStatus: 'MISS' }
    if (stored && mayServeWhileRevalidating(stored.entry)) {
      if (!filling && !locks.has(key)) this.revalidate(request, stored)
      return { stored, cacheStatus: 'HIT', originError: this.faults.get(stored.entry) }
    }

    const orStale = (error: unknown) => staleIfError(stored, error)
    const cause = puller.uncacheable.causeFor(key)
    if (cause) return runAlone(request, (signal) => puller.relay(request, stored, cause, signal)).catch(orStale)
    if (mayProbe && !stored && request.method === 'HEAD' && request.start !== 'whole')
      return (await this.probeOnce(key, request)) ?? this.lookUp(request, waits, false)
    if (!locks.has(key))
      return locks.hold(key, request, (signal) => puller.pull(request, stored, signal)).catch(orStale)
    if (waits === 0) return runAlone(request, (signal) => puller.pull(request, stored, signal)).catch(orStale)

    // A response that is not for sharing belongs to the request that pulled it. The others ask for themselves.
    const shared = await locks
      .join(key, request)
      ?.then(
        (theirs): Selected | undefined =>
          'stored' in theirs && !needsValidation(theirs.stored.entry)
            ? { stored: theirs.stored, cacheStatus: 'MISS' }
            : undefined,
        orStale,
      )
    if (shared && shared.stored.key === variantKey(request, varyOf(shared.stored.entry.headers))) return shared
    return this.lookUp(request, shared ? waits - 1 : 0, false)
  }

  /** Simultaneous requests share the finding that a GET is to follow, but never a response. */
  private async probeOnce(key: string, request: CacheRequest): Promise<PassedResponse | undefined> {
    const theirs = this.probes.join(key, request)
    if (theirs && !(await theirs)) return undefined
    return this.probes.hold(key, request, (signal) => probe(request, signal))
  }

  /** Pulls with nobody waiting, so the pull outlasts the request that set it off. */
  private revalidate(request: CacheRequest, stale: Stored): void {
    const settle = (outcome: Outcome) => {
      if ('stored' in outcome) {
        outcome.stored.fill?.join()
        return outcome.stored.fill?.leave()
      }
      outcome.discard()
      this.faults.set(stale.entry, new GatewayError(502, `The origin answered ${outcome.status}`))
    }
    this.locks
      .hold(stale.key, undefined, (signal) => this.puller.pull(request, stale, signal))
      .then(settle, (error) => this.faults.set(stale.entry, asGatewayError(error, 'The revalidation failed')))
  }
}

interface Sizes {
  readonly cacheSize: number
  readonly sliceSize: number
}

/** Asks the origin for what the store lacks, and brings the store up to date with the answer. */
class Puller {
  readonly uncacheable = new UncacheableKeys()
  private readonly store: Store
  private readonly writer: Writer
  private readonly sliceSize: number
  private readonly recorder: Recorder

  constructor(store: Store, writer: Writer, { cacheSize, sliceSize }: Sizes) {
    this.store = store
    this.writer = writer
    this.sliceSize = sliceSize
    this.recorder = new Recorder(cacheSize / 4)
  }

  async pull(request: CacheRequest, stale: Stored | undefined, signal: PullSignal): Promise<Outcome> {
    const write = this.writer.begin(request.key)
    let goesOn = false
    try {
      const forwarder = new Forwarder(request, this.sliceSize, signal)
      const forwarded = await forwarder.run(stale?.entry)
      if ('response' in forwarded) {
        const { response, cause } = forwarded
        // A missing file is not marked: when it appears, all who wait for it should share one pull.
        if (response.status < 400) this.uncacheable.add(this.store.keyFor(request), cause)
        await this.notePassed(request, response, stale)
        goesOn = forwarded.kind === 'open-ended'
        return passed(goesOn ? this.record(request, response, forwarder, write) : response, cause)
      }
      this.uncacheable.delete(this.store.keyFor(request))
      const stored = await this.writer.write(request, write, forwarded)
      goesOn = stored.fill !== undefined
      return { stored, cacheStatus: forwarded.kind === 'revalidated' ? 'HIT' : 'MISS' }
    } finally {
      if (!goesOn) this.writer.end(write)
    }
  }

  /** For a key that is marked as uncacheable: the origin gets the client's own range and conditions. */
  async relay(
    request: CacheRequest,
    stale: Stored | undefined,
    markedCause: BypassCause,
    signal: PullSignal,
  ): Promise<Outcome> {
    const isPlain = request.method === 'GET' && CONDITIONS.every((name) => request.headers[name] === undefined)
    if (isPlain) return this.pull(request, stale, signal)
    const response = await passThrough(request, signal)
    const key = this.store.keyFor(request)
    const cause = causeInHeaders(response, request) ?? (kindOfBody(response.headers) === 'file' ? undefined : 'stream')
    if (!cause) this.uncacheable.delete(key)
    else if (response.status < 300 && request.method === 'GET') this.uncacheable.add(key, cause)
    await this.notePassed(request, response, stale)
    return passed(response, cause ?? markedCause)
  }

  /** Throws if the stale entry is to be served in place of the response. */
  private async notePassed(request: CacheRequest, response: OriginResponse, stale: Stored | undefined): Promise<void> {
    if (stale && isOriginError(response.status) && mayServeStale(stale.entry)) {
      response.discard()
      throw new GatewayError(502, `The origin answered ${response.status}`)
    }
    // The file is gone, or private now.
    if (supersedesStored(response.status)) {
      this.writer.abandonFill(this.store.keyFor(request))
      if (stale) await this.writer.evict(stale)
    }
  }

  private record(request: CacheRequest, response: OriginResponse, forwarder: Forwarder, write: PendingWrite) {
    const { store, writer } = this
    const keep = async (whole: OriginResponse | undefined) => {
      const forwarded = whole && (await forwarder.readComplete(whole))
      const key = store.keyFor(request)
      // What has been stored meanwhile is newer.
      if (forwarded?.kind !== 'new' || isEntry(store.peek(key)) || writer.fillAt(key)) return
      this.uncacheable.delete(key)
      const { fill } = await writer.write(request, write, forwarded)
      await fill?.complete()
    }
    const end = () => writer.end(write)
    return this.recorder.record(request.key, response, (whole) => void keep(whole).then(end, end))
  }
}
