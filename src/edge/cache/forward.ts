import { CONDITIONS, encodingOf, type Headers, headerItems, headerText, lengthOf, without } from '../http/headers.js'
import { parseContentRange, sliceRange } from '../http/range.js'
import { bodyEchoesSecret, headersEchoSecret, kindOfBody, readAhead, readSlice, Slicer } from './body.js'
import { conditionsFor, type Entry, type Freshness, makeEntry, newEntry, nowSeconds, storedHeaders } from './entry.js'
import { cachePolicyOf, freshnessOf, shortened } from './freshness.js'
import type { CacheRequest, LifetimeLimit, OriginResponse, PullSignal, Start } from './request.js'

/** What a forwarded request brought back. */
export type Forwarded =
  | { readonly kind: 'pass'; readonly response: OriginResponse }
  /** A response that could be stored, should it end. */
  | { readonly kind: 'open-ended'; readonly response: OriginResponse }
  /** The stale entry, confirmed by the origin. */
  | { readonly kind: 'revalidated'; readonly entry: Entry }
  | {
      readonly kind: 'new'
      readonly entry: Entry
      readonly slice?: { readonly index: number; readonly bytes: Buffer }
      /** The response goes on after slice 0. */
      readonly rest?: { readonly slicer: Slicer; discard(): void }
    }

const READ_AHEAD_SLICES = 4

/** Asks the origin just what the client asked. */
export function passThrough(request: CacheRequest, signal: PullSignal): Promise<OriginResponse> {
  const headers = without(request.headers, (name) => !CONDITIONS.includes(name))
  return request.pull({ method: request.method, headers, signal })
}

/** Forwards a miss or a revalidation to the origin, and finds out whether the response may be stored. */
export class Forwarder {
  private readonly request: CacheRequest
  private readonly sliceSize: number
  private readonly signal: PullSignal
  private requestTime = 0

  constructor(request: CacheRequest, sliceSize: number, signal: PullSignal) {
    this.request = request
    this.sliceSize = sliceSize
    this.signal = signal
  }

  async run(start: Start, stale?: Entry): Promise<Forwarded> {
    const index = typeof start === 'number' ? Math.floor(start / this.sliceSize) : undefined
    const conditions = stale && conditionsFor(stale)
    const headers = { ...conditions }
    // One byte is enough to learn the size.
    if (start !== 'whole') headers.range = index === undefined ? 'bytes=0-0' : sliceRange(index, this.sliceSize)
    this.requestTime = nowSeconds()
    const response = await this.request.pull({ headers, signal: this.signal })

    if (stale && conditions && response.status === 304) return (await this.freshen(stale, response)) ?? this.run(start)
    if (start === 'whole' || (response.status !== 206 && response.status !== 416)) return this.readComplete(response)
    if (response.status === 416) {
      response.discard()
      return this.run(index ? 'suffix' : 'whole')
    }
    const freshness = this.freshnessOf(200, response)
    const needsBody = freshness && this.limitFor(200, response.headers)
    const forwarded = freshness && !needsBody ? await this.readPartial(response, freshness, index) : undefined
    response.discard()
    if (forwarded) return forwarded
    return freshness ? this.run('whole') : { kind: 'pass', response: await passThrough(this.request, this.signal) }
  }

  async readComplete(response: OriginResponse): Promise<Forwarded> {
    const { status, headers } = response
    let freshness = this.freshnessOf(status, response)
    const kind = kindOfBody(headers)
    if (!freshness || kind === 'live') return { kind: 'pass', response }
    if (kind === 'unknown') {
      const read = await readAhead(response, READ_AHEAD_SLICES * this.sliceSize)
      return lengthOf(read.headers) === null ? { kind: 'open-ended', response: read } : this.readComplete(read)
    }

    const { sliceSize } = this
    const size = status === 204 ? 0 : lengthOf(headers)
    const slicer = new Slicer(response.body, sliceSize, size)
    const first = await slicer.next()
    // From here on the body ends with its readers, who need not be those who waited for the pull.
    this.signal.onAbort = undefined
    const { bytes, last } = first
    if ((status !== 200 && !last) || (await bodyEchoesSecret(response, bytes))) {
      return { kind: 'pass', response: { ...response, body: slicer.from(first) } }
    }
    const limit = this.limitFor(status, headers)
    if (limit) freshness = shortened(freshness, await limit(bytes, last))
    if (last) return { kind: 'new', entry: newEntry(status, headers, freshness, { sliceSize, body: bytes }) }

    const ranged =
      size !== null && headerItems(headers['accept-ranges']).includes('bytes') && encodingOf(headers) === ''
    const entry = newEntry(status, headers, freshness, { sliceSize, size, ranged })
    return { kind: 'new', entry, slice: { index: 0, bytes }, rest: { slicer, discard: response.discard } }
  }

  private async freshen(stale: Entry, response: OriginResponse): Promise<Forwarded | undefined> {
    response.discard()
    const opaque = (headers: Headers) => headerText(headers.etag).replace(/^W\//, '')
    if (response.headers.etag && opaque(response.headers) !== opaque(stale.headers)) return undefined
    const varies = (headers: Headers) => headerItems(headers.vary).filter((name) => name !== 'accept-encoding')
    // The entry's key depends on Vary, so another Vary takes a new response.
    if (response.headers.vary && `${varies(response.headers)}` !== `${varies(stale.headers)}`) return undefined
    // A 304 renews the lifetime. It does not describe the stored bytes.
    const renewed = without(response.headers, (name) =>
      /^(content-(type|encoding)|etag|last-modified|vary)$/.test(name),
    )
    const headers = { ...stale.headers, ...renewed }
    let freshness = this.freshnessOf(stale.status, { ...response, headers })
    if (!freshness) return undefined
    const limit = this.limitFor(stale.status, headers)
    if (limit) {
      freshness = shortened(freshness, stale.body ? await limit(stale.body, true) : stale.freshUntil - stale.bornAt)
    }
    const entry = makeEntry({ ...stale, ...freshness, headers: storedHeaders(headers) }, stale.body)
    return { kind: 'revalidated', entry }
  }

  /** `undefined` if the other pieces could not be joined to this one with certainty. */
  private async readPartial(
    response: OriginResponse,
    freshness: Freshness,
    index: number | undefined,
  ): Promise<Forwarded | undefined> {
    const { headers } = response
    const { sliceSize } = this
    const range = parseContentRange(headers['content-range'])
    // Some servers compress a range, which makes its positions meaningless.
    if (!range || encodingOf(headers) !== '') return undefined

    if (range.size <= sliceSize) {
      const body = await readSlice(response, 0, sliceSize)
      if (!body || (await bodyEchoesSecret(response, body))) return undefined
      return { kind: 'new', entry: newEntry(200, headers, freshness, { sliceSize, body }) }
    }
    const entry = newEntry(200, headers, freshness, { sliceSize, size: range.size, ranged: true })
    if (!entry.ranged) return undefined
    if (index === undefined) return { kind: 'new', entry }
    const bytes = await readSlice(response, index, sliceSize)
    if (!bytes || (index === 0 && (await bodyEchoesSecret(response, bytes)))) return undefined
    return { kind: 'new', entry, slice: { index, bytes } }
  }

  private freshnessOf(status: number, response: OriginResponse): Freshness | undefined {
    if (headersEchoSecret(response)) return undefined
    return freshnessOf(status, response.headers, this.request.lifetimes, this.requestTime)
  }

  /** A lifetime that the origin states is taken as it is. */
  private limitFor(status: number, headers: Headers): LifetimeLimit | undefined {
    const { request } = this
    const limit = status === 200 ? request.lifetimeLimit?.(headers) : undefined
    if (!limit) return undefined
    return request.lifetimes.forceTtl !== undefined || cachePolicyOf(headers).lifetime === undefined ? limit : undefined
  }
}
