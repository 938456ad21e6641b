// Reading an origin's body: in slices, ahead of the viewer, or as a copy while it is relayed.
import { decompress } from '../http/coding.js'
import { GatewayError } from '../http/gateway-error.js'
import { encodingOf, type Headers, headerText, lengthOf } from '../http/headers.js'
import { parseContentRange } from '../http/range.js'
import { cachePolicyOf } from './freshness.js'
import type { OriginResponse } from './request.js'

const wrongLength = () => new GatewayError(502, 'The origin sent the wrong length')

export interface Slice {
  readonly bytes: Buffer
  /** The body ended here, and was complete. */
  readonly last: boolean
}

/** Cuts a body into slices. It reads only as far as it is asked to, which is what holds back a fast origin. */
export class Slicer {
  private readonly chunks: AsyncIterator<Buffer>
  private readonly sliceSize: number
  private remaining: number | null
  private pending: Buffer[] = []
  private pendingLength = 0

  constructor(chunks: AsyncIterator<Buffer>, sliceSize: number, size: number | null) {
    this.chunks = chunks
    this.sliceSize = sliceSize
    this.remaining = size
  }

  async next(): Promise<Slice> {
    // Unless more is known to follow, one byte beyond the slice, or the end, shows whether it is the last.
    const enough = this.sliceSize + (this.remaining !== null && this.remaining > this.sliceSize ? 0 : 1)
    let last = false
    while (!last && this.pendingLength < enough) {
      const chunk = await this.chunks.next()
      last = chunk.done === true
      if (last) break
      this.pending.push(chunk.value)
      this.pendingLength += chunk.value.length
    }
    const bytes = this.take(Math.min(this.pendingLength, this.sliceSize))
    if (this.remaining !== null) {
      this.remaining -= bytes.length
      if (last ? this.remaining !== 0 : this.remaining <= 0) {
        await this.chunks.return?.()
        throw wrongLength()
      }
    }
    return { bytes, last }
  }

  /** The body from a slice that `next` has just returned. */
  async *from(first: Slice): AsyncGenerator<Buffer, void> {
    yield first.bytes
    if (first.last) return
    yield* this.pending.splice(0)
    for (let chunk = await this.chunks.next(); !chunk.done; chunk = await this.chunks.next()) yield chunk.value
  }

  private take(length: number): Buffer {
    // A chunk that is a whole slice needs no copy. With the cache's other short cuts, that gains a tenth in `miss-64k`.
    const [first] = this.pending
    if (first?.length === length && first.buffer.byteLength === length) {
      this.pendingLength -= length
      return this.pending.shift() as Buffer
    }
    // Not from Node's shared pool, where a small cached body would hold on to a whole slab.
    const bytes = Buffer.allocUnsafeSlow(length)
    const left: Buffer[] = []
    let filled = 0
    for (const chunk of this.pending) {
      const copied = chunk.copy(bytes, filled)
      filled += copied
      if (copied < chunk.length) left.push(chunk.subarray(copied))
    }
    this.pending = left
    this.pendingLength -= length
    return bytes
  }
}

/** The body of a 206, if it is exactly the slice that was asked for. */
export async function readSlice(
  response: OriginResponse,
  index: number,
  sliceSize: number,
): Promise<Buffer | undefined> {
  const range = parseContentRange(response.headers['content-range'])
  const start = index * sliceSize
  if (range?.start !== start || range.end !== Math.min(start + sliceSize, range.size) - 1) return undefined
  return (await new Slicer(response.body, sliceSize, range.end - start + 1).next()).bytes
}

/** The bytes of a body from `start` up to `end`, which is not included. */
export async function* bytesBetween(
  body: AsyncIterable<Buffer>,
  start: number,
  end: number,
): AsyncGenerator<Buffer, void> {
  let offset = 0
  for await (const chunk of body) {
    if (offset + chunk.length > start) yield chunk.subarray(Math.max(start - offset, 0), end - offset)
    offset += chunk.length
    if (offset >= end) return
  }
  throw wrongLength()
}

// A live stream and a file without a length look alike until one of them ends.

/** How long a client waits for the end, before the bytes start to flow. */
const PATIENCE_MS = 250

/** A body that keeps its reader waiting for longer than this, in all, is made as it is sent. */
const LIVE_AFTER_MS = 3000

const LIVE_TYPE = /^(video\/(x-)?flv|text\/event-stream|multipart\/x-mixed-replace)\b/i

/** `'live'` is never stored. `'unknown'` has nothing that marks it as a file: no length, validator or lifetime. */
export function kindOfBody(headers: Headers): 'file' | 'live' | 'unknown' {
  if (lengthOf(headers) !== null || 'content-range' in headers || 'etag' in headers) return 'file'
  if (LIVE_TYPE.test(headerText(headers['content-type']))) return 'live'
  return 'last-modified' in headers || cachePolicyOf(headers).lifetime !== undefined ? 'file' : 'unknown'
}

async function* replay(
  chunks: Buffer[],
  next?: Promise<IteratorResult<Buffer>>,
  rest?: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer, void> {
  for (let chunk = chunks.shift(); chunk; chunk = chunks.shift()) yield chunk
  const result = await next
  if (result && !result.done) yield result.value
  if (rest) yield* rest
}

function completed(response: OriginResponse, chunks: Buffer[], length: number): OriginResponse {
  return { ...response, headers: { ...response.headers, 'content-length': String(length) }, body: replay(chunks) }
}

/** The same response, with a `Content-Length` if it ends promptly and within `limit` bytes. */
export async function readAhead(response: OriginResponse, limit: number): Promise<OriginResponse> {
  const { body } = response
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<undefined>((resolve) => {
    // The immediate lets a busy process first read what has arrived meanwhile.
    timer = setTimeout(() => setImmediate(resolve, undefined), PATIENCE_MS)
  })
  const chunks: Buffer[] = []
  try {
    for (let length = 0; ; ) {
      const next = body.next()
      const result = await Promise.race([next, late])
      if (result?.done) return completed(response, chunks, length)
      if (!result || length > limit) return { ...response, body: replay(chunks, next, body) }
      chunks.push(result.value)
      length += result.value.length
    }
  } finally {
    clearTimeout(timer)
  }
}

/** Keeps a copy of bodies while they are relayed, so that one that turns out to be a file can still be stored. */
export class Recorder {
  private readonly keys = new Set<string>()
  /** The bytes that all recordings together may still take. */
  private room: number

  constructor(room: number) {
    this.room = room
  }

  /** `finish` is called once: with the whole response, or with nothing as soon as the recording is given up. */
  record(key: string, response: OriginResponse, finish: (whole?: OriginResponse) => void): OriginResponse {
    if (this.keys.has(key)) {
      finish()
      return response
    }
    this.keys.add(key)
    let chunks: Buffer[] | undefined = []
    let length = 0
    const stop = (ended: boolean) => {
      if (!chunks) return
      this.keys.delete(key)
      this.room += length
      finish(ended ? completed(response, chunks, length) : undefined)
      chunks = undefined
    }
    const keep = (chunk: Buffer, waited: number) => {
      if (chunk.length > this.room || waited > LIVE_AFTER_MS) stop(false)
      if (!chunks) return
      // A copy, since a small chunk may be a view of a large network buffer.
      chunks.push(Buffer.from(chunk))
      length += chunk.length
      this.room -= chunk.length
    }
    async function* body(): AsyncGenerator<Buffer, void> {
      let waited = 0
      let since = performance.now()
      for await (const chunk of response.body) {
        waited += performance.now() - since
        keep(chunk, waited)
        yield chunk
        since = performance.now()
      }
      stop(waited + performance.now() - since <= LIVE_AFTER_MS)
    }
    const discard = () => {
      stop(false)
      response.discard()
    }
    return { ...response, body: body(), discard }
  }
}

// An origin that repeats a pull's secret, as redirects and error pages may, would hand it to every later client.

const MAX_SEARCHED = 4 * 2 ** 20

export function headersEchoSecret({ secret, headers }: OriginResponse): boolean {
  if (secret === undefined) return false
  for (const name in headers) if (name.includes(secret) || headerText(headers[name]).includes(secret)) return true
  return false
}

/** `start` is the body's first slice. Only a compressed one needs a promise. */
export function bodyEchoesSecret({ secret, headers }: OriginResponse, start: Buffer): boolean | Promise<boolean> {
  if (secret === undefined) return false
  if (encodingOf(headers) === '') return start.includes(secret)
  return decompress(headers, start, MAX_SEARCHED).then((text) => typeof text !== 'string' && text.includes(secret))
}
