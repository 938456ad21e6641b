import { planFor } from '../http/conditions.js'
import { CONDITIONS, encodingOf, type Headers, headerItems, headerText, lengthOf, without } from '../http/headers.js'
import { formatRange, parseContentRange, parseRange, type RangeRequest } from '../http/range.js'
import { bodyEchoesSecret, bytesBetween, headersEchoSecret, kindOfBody, readAhead, Slicer } from './body.js'
import { conditionsFor, type Entry, type Freshness, makeEntry, newEntry, nowSeconds, storedHeaders } from './entry.js'
import { cachePolicyOf, freshnessOf, isShareable, shortened, whyNotStored } from './freshness.js'
import type { BypassCause, CacheRequest, LifetimeLimit, OriginResponse, PullSignal } from './request.js'

/** What a forwarded request brought back. */
export type Forwarded =
  /** An `open-ended` response could be stored, should it end. */
  | { readonly kind: 'pass' | 'open-ended'; readonly response: OriginResponse; readonly cause: BypassCause }
  /** The stale entry, confirmed by the origin. */
  | { readonly kind: 'revalidated'; readonly entry: Entry }
  | {
      readonly kind: 'new'
      readonly entry: Entry
      readonly slice?: { readonly index: number; readonly bytes: Buffer }
      /** The response goes on after that slice. */
      readonly rest?: { readonly slicer: Slicer; discard(): void }
    }

const READ_AHEAD_SLICES = 4

/** One byte is enough to learn a file's size. */
const FIRST_BYTE = { start: 0, end: 0 }

const pass = (response: OriginResponse, cause: BypassCause): Forwarded => ({ kind: 'pass', response, cause })

/** Asks the origin just what the client asked. */
export function passThrough(request: CacheRequest, signal: PullSignal): Promise<OriginResponse> {
  const headers = without(request.headers, (name) => !CONDITIONS.includes(name))
  return request.pull({ method: request.method, headers, signal })
}

/** Why the file that a response is about cannot be stored, going by the headers alone. */
export function causeInHeaders(response: OriginResponse, request: CacheRequest): BypassCause | undefined {
  const { headers } = response
  const status = response.status === 206 || response.status === 304 ? 200 : response.status
  if (headersEchoSecret(response)) return 'token-echo'
  if (!freshnessOf(status, headers, request.lifetimes)) return whyNotStored(status, headers)
  return kindOfBody(headers) === 'live' ? 'stream' : undefined
}

/**
 * The client's range, widened to whole slices. It is never narrowed, since the response may turn out to be for this
 * client alone, and an origin may give a file out only once.
 */
function rangeToPull({ start, method, headers }: CacheRequest, sliceSize: number): RangeRequest | undefined {
  // A weak tag never matches in If-Range, so that client gets the whole file.
  if (start === 'whole' || headerText(headers['if-range']).startsWith('W/')) return undefined
  const wanted = method === 'GET' ? parseRange(headerText(headers.range)) : undefined
  if (start === 'suffix') return wanted ?? FIRST_BYTE
  const end = wanted && 'end' in wanted ? wanted.end : start
  return { start: start - (start % sliceSize), end: (Math.floor(end / sliceSize) + 1) * sliceSize - 1 }
}

/** A 206 to a widened range, as the answer to the client's own. `undefined` if it does not hold that answer. */
function cutToRequest(response: OriginResponse, request: CacheRequest): OriginResponse | undefined {
  const got = parseContentRange(response.headers['content-range'])
  // Some servers compress a range, which makes its positions meaningless.
  if (!got || (encodingOf(response.headers) !== '' && lengthOf(response.headers) !== got.end + 1 - got.start))
    return undefined
  const plan = planFor(request.headers, request.method, { status: 200, headers: response.headers, size: got.size })
  if (typeof plan !== 'object' || plan.start < got.start || plan.start > got.end) return undefined
  const end = Math.min(plan.end, got.end)
  const headers = without(response.headers, (name) => name === 'content-md5' || name === 'content-digest')
  headers['content-range'] = `bytes ${plan.start}-${end}/${got.size}`
  headers['content-length'] = String(end + 1 - plan.start)
  return { ...response, headers, body: bytesBetween(response.body, plan.start - got.start, end + 1 - got.start) }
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

  run(stale?: Entry): Promise<Forwarded> {
    return this.ask(rangeToPull(this.request, this.sliceSize), stale)
  }

  private async ask(range: RangeRequest | undefined, stale?: Entry): Promise<Forwarded> {
    const { request, signal } = this
    const conditions = stale && conditionsFor(stale)
    const headers = { ...conditions }
    if (range) headers.range = formatRange(range)
    // A client that holds another version needs the whole file, and must get that from this pull too.
    if (range && request.headers['if-range']) headers['if-range'] = request.headers['if-range']
    this.requestTime = nowSeconds()
    const response = await request.pull({ headers, signal })

    if (stale && conditions && response.status === 304) return (await this.freshen(stale, response)) ?? this.ask(range)
    if (!range || (response.status !== 206 && response.status !== 416)) return this.readComplete(response)
    if (response.status === 416) {
      if (request.method === 'GET' && !isShareable(response.headers))
        return pass(response, this.causeFor(416, response))
      response.discard()
      return this.ask('suffix' in range || range.start > 0 ? FIRST_BYTE : undefined)
    }

    const freshness = this.freshnessOf(200, response)
    if (!freshness) return this.passPartial(response, this.causeFor(200, response))
    const needsBody = this.limitFor(200, response.headers)
    const forwarded = needsBody ? undefined : await this.readPartial(response, freshness, range)
    if (!forwarded || (forwarded.kind === 'new' && !forwarded.rest)) response.discard()
    return forwarded ?? this.ask(undefined)
  }

  private async passPartial(response: OriginResponse, cause: BypassCause): Promise<Forwarded> {
    const cut = cutToRequest(response, this.request)
    if (!cut) response.discard()
    return pass(cut ?? (await passThrough(this.request, this.signal)), cause)
  }

  async readComplete(response: OriginResponse): Promise<Forwarded> {
    const { status, headers } = response
    let freshness = this.freshnessOf(status, response)
    if (!freshness) return pass(response, this.causeFor(status, response))
    const kind = kindOfBody(headers)
    if (kind === 'live') return pass(response, 'stream')
    if (kind === 'unknown') {
      const read = await readAhead(response, READ_AHEAD_SLICES * this.sliceSize)
      if (lengthOf(read.headers) !== null) return this.readComplete(read)
      return { kind: 'open-ended', response: read, cause: 'stream' }
    }

    const { sliceSize } = this
    const size = status === 204 ? 0 : lengthOf(headers)
    const slicer = new Slicer(response.body, sliceSize, size)
    const first = await slicer.next()
    // From here on the body ends with its readers, who need not be those who waited for the pull.
    this.signal.onAbort = undefined
    const { bytes, last } = first
    const cause = status !== 200 && !last ? 'too-large' : (await bodyEchoesSecret(response, bytes)) && 'token-echo'
    if (cause) return pass({ ...response, body: slicer.from(first) }, cause)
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
    asked: RangeRequest,
  ): Promise<Forwarded | undefined> {
    const { headers } = response
    const { sliceSize } = this
    const got = parseContentRange(headers['content-range'])
    // Some servers compress a range, which makes its positions meaningless.
    if (!got || encodingOf(headers) !== '') return undefined
    const { start, end, size } = got
    const entry = size > sliceSize ? newEntry(200, headers, freshness, { sliceSize, size, ranged: true }) : undefined
    if (entry && !entry.ranged) return undefined
    // Neither of these is a slice, and the size is all that they were to show.
    if (entry && ('suffix' in asked || asked === FIRST_BYTE)) return { kind: 'new', entry }

    const hasFirstSlice =
      start === (entry && 'start' in asked ? asked.start : 0) && end + 1 >= Math.min(start + sliceSize, size)
    if (!hasFirstSlice) return undefined
    const slicer = new Slicer(response.body, sliceSize, end + 1 - start)
    const first = await slicer.next()
    const { bytes, last } = first
    if (start === 0 && (await bodyEchoesSecret(response, bytes)))
      return this.passPartial({ ...response, body: slicer.from(first) }, 'token-echo')
    if (!entry) return { kind: 'new', entry: newEntry(200, headers, freshness, { sliceSize, body: bytes }) }

    const slice = { index: start / sliceSize, bytes }
    // An origin may send less than it was asked for, and then may stop within a slice.
    if (last || (end + 1 < size && (end + 1) % sliceSize !== 0)) return { kind: 'new', entry, slice }
    this.signal.onAbort = undefined
    return { kind: 'new', entry, slice, rest: { slicer, discard: response.discard } }
  }

  /** For a response to which `freshnessOf` gives no lifetime. */
  private causeFor(status: number, response: OriginResponse): BypassCause {
    return headersEchoSecret(response) ? 'token-echo' : whyNotStored(status, response.headers)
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
