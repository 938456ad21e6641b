// From an admitted visit to its answer: ask the cache, rewrite what is a manifest, and respond.
import type { IncomingHttpHeaders } from 'node:http'
import type { Logger } from 'pino'
import type { Cache } from '../cache/cache.js'
import { runAlone } from '../cache/collapse.js'
import { type Entry, nowSeconds } from '../cache/entry.js'
import {
  bypassesCache,
  type CacheRequest,
  type LifetimeLimit,
  type Lifetimes,
  type OriginResponse,
  type PullOptions,
  type Start,
} from '../cache/request.js'
import { EntryEvicted, type StoredResponse } from '../cache/response.js'
import { abandoned, codeOf, GatewayError } from '../http/gateway-error.js'
import { encodingOf, type Headers, headerText, listOf, without } from '../http/headers.js'
import { parseContentRange, parseRange } from '../http/range.js'
import type { Origin } from '../origin/origin.js'
import { Pools } from '../origin/pools.js'
import type { Site } from '../sites/site.js'
import { type PreparedHead, prepareHead } from './head.js'
import { formatToRewrite, Manifests, manifestLifetime } from './manifests/index.js'
import { forwardedHeaders, originRequest } from './pull.js'
import { type Answer, breakOff, OF_THE_BYTES, onLeave, ownAnswer, respond } from './respond.js'
import type { AdmittedVisit, Visit } from './visit.js'

/** What serving needs of the edge around it. */
export interface Surroundings {
  readonly cache: Cache
  readonly logger: Logger
  /** What a reload has put in the place of a site, or the site itself. */
  latest(site: Site): Site
  onPull(site: Site): void
}

const HIT = { cacheStatus: 'HIT' } as const
const PENDING_MISS = { cacheStatus: 'MISS' } as const
const PENDING_BYPASS = { cacheStatus: 'BYPASS', bypassCause: 'authorization' } as const
const FAILURE_HEAD = prepareHead({ 'cache-control': 'no-store', 'content-type': 'text/plain; charset=utf-8' })

/** Serves the files of one edge, and owns all that is kept for that outside the cache. */
export class FileServer {
  private readonly edge: Surroundings
  private readonly pools = new Pools()
  private readonly manifests = new Manifests()
  private readonly heads = new WeakMap<Entry, PreparedHead>()

  constructor(edge: Surroundings) {
    this.edge = edge
  }

  /**
   * Never throws. A fresh entry that holds its whole body and needs no rewriting is sent without a promise, which
   * gains a tenth in the `hit-4k` benchmark.
   */
  serve(visit: AdmittedVisit): void {
    try {
      const request = new FileRequest(visit, this)
      const entry = this.edge.cache.peek(request)
      const head = entry?.body && this.headOf(entry, true)
      if (head && !formatToRewrite(visit.admission, head.mediaType)) {
        visit.cacheOutcome = HIT
        respond(visit, storedAnswer(entry, head, entry.body))
      } else {
        this.fetchAndSend(visit, request, true).catch((error) => this.fail(visit, error))
      }
    } catch (error) {
      this.fail(visit, error)
    }
  }

  pull(visit: AdmittedVisit, options: PullOptions): Promise<OriginResponse> {
    if (options.signal?.aborted) return Promise.reject(abandoned())
    const site = this.edge.latest(visit.site)
    this.edge.onPull(site)
    const pulled = (site.origin as Origin).pull(originRequest(visit, site, options), this.pools)
    return options.method === 'HEAD' ? pulled.then((response) => ({ ...response, answersHead: true })) : pulled
  }

  close(): Promise<void> {
    this.manifests.clear()
    return this.pools.close()
  }

  /**
   * An entry's head is kept from its first hit on, which gains a tenth in the `hit-4k` benchmark. Many entries never
   * have a hit, and theirs would only fill the heap.
   */
  private headOf(entry: Entry, isHit: boolean): PreparedHead {
    let head = this.heads.get(entry)
    if (!head) {
      head = prepareHead(entry.headers, entry.freshUntil - entry.bornAt)
      if (isHit) this.heads.set(entry, head)
    }
    return head
  }

  /** With `mayRestart`, an entry that turns out to be gone before anything was sent is fetched once more. */
  private async fetchAndSend(visit: AdmittedVisit, request: CacheRequest, mayRestart: boolean): Promise<void> {
    // For the log, should the viewer leave or the pull fail.
    visit.cacheOutcome = bypassesCache(request) ? PENDING_BYPASS : PENDING_MISS
    const response = await this.edge.cache.fetch(request)
    visit.cacheOutcome = response
    if (!('entry' in response)) return this.relay(visit, request, response, false)

    if (response.originError) visit.fault = `${response.originError.message}; served a stale copy`
    try {
      return await this.sendStored(visit, response, mayRestart)
    } catch (error) {
      if (!(error instanceof EntryEvicted)) throw error
    } finally {
      response.release()
    }
    return this.fetchAndSend(visit, request, false)
  }

  private async sendStored(visit: AdmittedVisit, response: StoredResponse, mayRestart: boolean): Promise<void> {
    const { entry } = response
    const { id, headers, bornAt } = entry
    const head = this.headOf(entry, response.cacheStatus === 'HIT')
    const read = (start: number, end: number) => response.read(start, end, mayRestart)

    const format = entry.status === 200 && formatToRewrite(visit.admission, head.mediaType)
    const rewritten =
      format && (await this.manifests.rewrite(visit, format, headers, read(0, Number.POSITIVE_INFINITY), id))
    if (rewritten) return respond(visit, rewrittenAnswer(rewritten, headers, bornAt, entry.freshUntil - bornAt))

    // Content-Range needs the size.
    if (entry.size === null && (visit.headers.range || visit.method === 'HEAD')) await response.learnSize()
    return respond(visit, storedAnswer(entry, head, entry.body ?? read))
  }

  /** Sends a response that is for this viewer alone. `isPlain`: it was pulled with GET, and no range or conditions. */
  private async relay(
    visit: AdmittedVisit,
    request: CacheRequest,
    response: OriginResponse,
    isPlain: boolean,
  ): Promise<void> {
    const { status, headers } = response
    const bornAt = nowSeconds() - (Number(headerText(headers.age)) || 0)
    // Given no lifetime, a browser keeps a permanent redirect for good.
    const head = prepareHead(headers, status === 301 || status === 308 ? 0 : undefined)
    const format = formatToRewrite(visit.admission, head.mediaType)
    const stopWatching = onLeave(visit, response.discard)
    try {
      if (format && !isPlain && lacksText(visit, response)) {
        response.discard()
        return await this.relay(visit, request, await runAlone(request, (signal) => request.pull({ signal })), true)
      }
      let body: AsyncIterable<Buffer> = response.body
      if (format && isWhole(response)) {
        const [first, second] = readTwice(response.body)
        const rewritten = await this.manifests.rewrite(visit, format, headers, first)
        if (rewritten) return await respond(visit, rewrittenAnswer(rewritten, headers, bornAt))
        body = second
      }
      // The pull that found the response to be uncacheable went without the viewer's conditions, so they still apply.
      const representation = { status, headers, size: null }
      const framing = listOf(headers, (name) => /^(accept-ranges|content-range|content-length)$/.test(name))
      await respond(visit, { status, head, bornAt, representation, framing, body: () => body })
    } finally {
      stopWatching()
      response.discard()
    }
  }

  /**
   * Never throws. A 502 that cannot be sent, as with a hook's invalid header, turns into a 500. If even that cannot be
   * sent, the connection ends.
   */
  private fail(visit: AdmittedVisit, error: unknown, mayRetry = true): void {
    try {
      const text = Buffer.from(`${noteFailure(visit, error, this.edge.logger)}\n`)
      if (visit.res.headersSent) breakOff(visit)
      else respond(visit, ownAnswer(error instanceof GatewayError ? error.status : 500, text, FAILURE_HEAD))
    } catch (next) {
      if (mayRetry) this.fail(visit, next, false)
      else visit.res.destroy()
    }
  }
}

/** Records a failure for the log, and returns what the viewer may be told of it. */
export function noteFailure(visit: Visit, error: unknown, logger: Logger): string {
  const known = error instanceof GatewayError
  if (!known) logger.error({ err: error }, 'internal error')
  const message = known ? error.message : 'Internal error'
  visit.fault = known && codeOf(error.cause) ? `${message} (${codeOf(error.cause)})` : message
  return message
}

function storedAnswer(entry: Entry, head: PreparedHead, body: Answer['body']): Answer {
  return { status: entry.status, head, bornAt: entry.bornAt, representation: entry, framing: undefined, body }
}

/** It has no validator, since a 304 would leave the viewer with links that have run out. */
function rewrittenAnswer(body: Buffer, headers: Headers, bornAt: number, edgeLifetime?: number): Answer {
  const kept = without(headers, (name) => name === 'last-modified' || OF_THE_BYTES.test(name))
  return ownAnswer(200, body, prepareHead(kept, edgeLifetime), bornAt)
}

/** ffmpeg asks for every playlist with `Range: bytes=0-`, which brings all of it. */
function isWhole({ status, headers }: OriginResponse): boolean {
  const range = status === 206 && encodingOf(headers) === '' ? parseContentRange(headers['content-range']) : undefined
  return range ? range.start === 0 && range.end === range.size - 1 : status === 200
}

/** Whether the viewer's range, conditions or method have kept back text that the rewriting of a manifest needs. */
function lacksText({ admission }: AdmittedVisit, response: OriginResponse): boolean {
  if (isWhole(response)) return response.answersHead === true
  // A rewritten manifest has no validator, so a viewer without tokens who has one holds the origin's own text.
  return response.status === 206 || (admission.hasUrlToken && [304, 416].includes(response.status))
}

/** Two readers of one body. The first may stop anywhere, and the second then starts at the beginning. */
function readTwice(body: AsyncIterableIterator<Buffer>): [AsyncIterable<Buffer>, AsyncIterable<Buffer>] {
  const seen: Buffer[] = []
  // Not `for await`, which would give up the body when the reader stops.
  async function* first(): AsyncGenerator<Buffer, void> {
    for (let next = await body.next(); !next.done; next = await body.next()) {
      seen.push(next.value)
      yield next.value
    }
  }
  async function* second(): AsyncGenerator<Buffer, void> {
    yield* seen.splice(0)
    yield* body
  }
  return [first(), second()]
}

/** An admitted visit as the cache sees it. What only a miss needs is worked out when the cache asks. */
class FileRequest implements CacheRequest {
  readonly key: string
  readonly method: string
  readonly headers: IncomingHttpHeaders
  readonly lifetimes: Lifetimes
  readonly readOnly: boolean
  private readonly visit: AdmittedVisit
  private readonly server: FileServer

  constructor(visit: AdmittedVisit, server: FileServer) {
    this.key = visit.admission.storeKey
    this.method = visit.method
    this.headers = visit.headers
    this.lifetimes = visit.site.lifetimes
    this.readOnly = visit.wouldRefuse
    this.visit = visit
    this.server = server
  }

  get start(): Start {
    if (formatToRewrite(this.visit.admission)) return 'whole'
    if (this.method === 'HEAD') return 0
    const range = parseRange(this.headers.range)
    if (!range) return 'whole'
    return 'suffix' in range ? 'suffix' : range.start
  }

  lifetimeLimit(headers: Headers): LifetimeLimit | undefined {
    return manifestLifetime(this.visit.admission.cacheKey, headers)
  }

  onLeave(listener: () => void): () => void {
    return onLeave(this.visit, listener)
  }

  pull(options: PullOptions): Promise<OriginResponse> {
    return this.server.pull(this.visit, options)
  }

  forwardedHeaders(): Headers {
    return forwardedHeaders(this.visit, this.visit.site)
  }
}
