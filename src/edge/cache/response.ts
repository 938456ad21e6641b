// What the cache answers with, and how a stored body is read when parts of it are missing.
import { createHash, type Hash } from 'node:crypto'
import { GatewayError } from '../http/gateway-error.js'
import { lengthOf } from '../http/headers.js'
import { formatRange, parseContentRange } from '../http/range.js'
import { bodyEchoesSecret, readSlice } from './body.js'
import { Locks, runAlone, WaiterCount } from './collapse.js'
import { type Entry, isSameRepresentation, keepSeconds, sameEncodingAs, sliceKey } from './entry.js'
import { isShareable, supersedesStored } from './freshness.js'
import type { BypassCause, CacheRequest, OriginResponse, PullSignal } from './request.js'
import type { Store } from './store.js'
import type { Fill, Stored, Writer } from './writer.js'

export type { BypassCause }

export type CacheStatus = 'HIT' | 'MISS' | 'BYPASS'

/** The origin's response, for this request alone. The caller reads or discards it. */
export interface PassedResponse extends OriginResponse {
  readonly cacheStatus: 'BYPASS'
  readonly bypassCause: BypassCause
}

export const passed = (response: OriginResponse, bypassCause: BypassCause): PassedResponse => ({
  ...response,
  cacheStatus: 'BYPASS',
  bypassCause,
})

export type CacheResponse = StoredResponse | PassedResponse

/** The entry's body is gone, and nothing of it has been read: the request can start again as a miss. */
export class EntryEvicted extends Error {}

/** An entry that a lookup has chosen for a request. */
export interface Selected {
  readonly stored: Stored
  readonly cacheStatus: 'HIT' | 'MISS'
  readonly originError?: GatewayError | undefined
}

export type Outcome = Selected | PassedResponse

const END = { done: true, value: undefined } as const

/** One request's view of an entry. The caller must `release` it. */
export class StoredResponse {
  readonly entry: Entry
  /** A hit turns into a miss when `read` finds that a slice is not stored. */
  cacheStatus: 'HIT' | 'MISS'
  /** The fault because of which a stale entry is served. */
  readonly originError: GatewayError | undefined
  private readonly request: CacheRequest
  private readonly stored: Stored
  private readonly slices: Slices
  private readonly writer: Writer
  private joined: Fill | undefined
  private readonly stopWatching: (() => void) | undefined

  constructor(request: CacheRequest, { stored, cacheStatus, originError }: Selected, slices: Slices, writer: Writer) {
    this.entry = stored.entry
    this.cacheStatus = cacheStatus
    this.originError = originError
    this.request = request
    this.stored = stored
    this.slices = slices
    this.writer = writer
    this.joined = stored.fill
    stored.fill?.join()
    // A reader that waits for a stalled origin would not notice that its client has gone.
    this.stopWatching = stored.fill && request.onLeave?.(() => this.release())
  }

  release(): void {
    this.stopWatching?.()
    this.joined?.leave()
    this.joined = undefined
  }

  /** Reads a response without a length to its end, if that is within the cache's limit, which sets `entry.size`. */
  async learnSize(): Promise<void> {
    await this.stored.fill?.complete()
  }

  /**
   * Bytes `start` to `end`. `end` is included, and infinite while the size is unknown.
   *
   * @throws {EntryEvicted} before the first piece, and only with `mayRestart`
   */
  read(start = 0, end = Number.POSITIVE_INFINITY, mayRestart = false): AsyncIterableIterator<Buffer> {
    const { entry } = this
    const sent = entry.validator === null && !entry.body ? createHash('sha256') : undefined
    let position = start
    let resumed: AsyncGenerator<Buffer, void> | undefined

    // A generator would keep the last slice alive while it waits for the next, and so double a slow download's memory.
    const next = async (): Promise<IteratorResult<Buffer>> => {
      if (resumed) return resumed.next()
      if (position > end || position >= (entry.size ?? Number.POSITIVE_INFINITY)) return END
      const index = entry.body ? 0 : Math.floor(position / entry.sliceSize)
      const restarts = position === start && mayRestart
      const slice =
        entry.body ?? (await this.slices.find(this.stored, index)) ?? (await this.pullSlice(index, restarts))
      if (!slice) {
        if (!this.request.readOnly) await this.writer.evict(this.stored)
        if (restarts) throw new EntryEvicted()
        resumed = resume(this.request, entry, { start, position, end, sent })
        return resumed.next()
      }
      const offset = index * entry.sliceSize
      const piece = slice.subarray(position - offset, end + 1 - offset)
      if (piece.length === 0) throw changed()
      sent?.update(piece)
      position += piece.length
      return { done: false, value: piece }
    }
    const pieces = { next, return: async () => resumed?.return() ?? END, [Symbol.asyncIterator]: () => pieces }
    return pieces
  }

  private pullSlice(index: number, restarts: boolean): Promise<Buffer | undefined> | undefined {
    this.cacheStatus = 'MISS'
    if (this.request.readOnly && restarts) return void this.slices.lacking.add(this.request)
    return this.entry.ranged ? this.slices.pull(this.request, this.stored, index) : undefined
  }
}

/** The slices of large entries, from the store or by range requests. */
export class Slices {
  /** The read-only requests that found their first slice missing, and so start again past the cache. */
  readonly lacking = new WeakSet<CacheRequest>()
  private readonly store: Store
  private readonly locks = new Locks<Buffer | undefined>()

  constructor(store: Store) {
    this.store = store
  }

  /** A slice that needs no pull of its own. */
  async find({ key, entry, fill }: Stored, index: number): Promise<Buffer | undefined> {
    const item = (await fill?.slice(index)) ?? (await this.store.get(sliceKey(key, entry, index)))
    return Buffer.isBuffer(item) ? item : undefined
  }

  /** `undefined` if the origin no longer serves this version in pieces. */
  async pull(request: CacheRequest, stored: Stored, index: number): Promise<Buffer | undefined> {
    const key = sliceKey(stored.key, stored.entry, index)
    const pull = (signal: PullSignal) => this.pullAndStore(request, stored.entry, key, index, signal)
    if (request.readOnly) return runAlone(request, pull)
    // Another request's pull may fail for reasons of its own, such as its credentials.
    const theirs = await this.locks.join(key, request)?.catch(() => undefined)
    return theirs ?? this.locks.join(key, request) ?? this.locks.hold(key, request, pull)
  }

  private async pullAndStore(
    request: CacheRequest,
    entry: Entry,
    key: string,
    index: number,
    signal: PullSignal,
  ): Promise<Buffer | undefined> {
    const range = formatRange({ start: index * entry.sliceSize, end: (index + 1) * entry.sliceSize - 1 })
    const response = await request.pull({ headers: { ...sameEncodingAs(entry), range }, followUp: true, signal })
    try {
      const { status, headers } = response
      if (!supersedesStored(status)) throw new GatewayError(502, `The origin answered ${status}`)
      const size = parseContentRange(headers['content-range'])?.size
      if (status !== 206 || !isSameRepresentation(entry, headers, size) || !isShareable(headers)) return undefined
      const bytes = await readSlice(response, index, entry.sliceSize)
      if (bytes && index === 0 && (await bodyEchoesSecret(response, bytes))) return undefined
      if (bytes && !request.readOnly) await this.store.set(key, bytes, keepSeconds(entry))
      return bytes
    } finally {
      response.discard()
    }
  }
}

const changed = () => new GatewayError(502, 'The file changed at the origin during the download')

interface Progress {
  readonly start: number
  readonly position: number
  readonly end: number
  /** Of the bytes sent so far. Kept only for an object without a validator. */
  readonly sent: Hash | undefined
}

/**
 * Carries on from a new, whole response, for this client alone. Without a validator, the new response must repeat
 * the bytes that were sent already and have the same size. What the client ends up with is then all one version.
 */
async function* resume(request: CacheRequest, entry: Entry, progress: Progress): AsyncGenerator<Buffer, void> {
  const { start, position, end, sent } = progress
  const waiters = new WaiterCount()
  const done = waiters.add(request)
  let response: OriginResponse | undefined
  try {
    response = await request.pull({ headers: sameEncodingAs(entry), followUp: true, signal: waiters })
    if (response.status !== 200 || !isSameRepresentation(entry, response.headers)) throw changed()
    const sizeIsSure = entry.validator !== null || lengthOf(response.headers) !== null
    const repeated = createHash('sha256')
    let checked = sent === undefined
    let offset = 0
    // The last piece is held back until the size is known to be right.
    let held: Buffer | undefined
    for await (const chunk of response.body) {
      const between = (from: number, to: number) => chunk.subarray(Math.max(from - offset, 0), Math.max(to - offset, 0))
      if (!checked) repeated.update(between(start, position))
      const piece = between(position, end + 1)
      offset += chunk.length
      if (!checked && offset >= position) {
        if (repeated.digest('hex') !== sent?.digest('hex')) throw changed()
        checked = true
      }
      if (piece.length > 0) {
        if (held) yield held
        held = piece
      }
      if (offset > end && sizeIsSure) break
    }
    const complete = (offset > end && sizeIsSure) || offset === (entry.size ?? offset)
    if (!checked || !complete) throw changed()
    if (held) yield held
  } finally {
    done()
    response?.discard()
  }
}
