import { randomBytes } from 'node:crypto'
import { decompress } from '../decompress.js'
import { encodingOf, type Headers, headerItems, headerText, lengthOf, without } from '../headers.js'
import type { OriginClient, OriginResponse } from '../origin/client.js'
import { parseContentRange, sliceRange } from '../range.js'
import type { Visit } from '../visit.js'
import { conditionsFor, type Entry, type Freshness, makeEntry, validatorOf } from './entry.js'
import { freshnessOf } from './policy.js'
import { Slicer } from './slicer.js'

/** Where the viewer starts: at a byte, at an offset from the yet unknown end, or `'whole'` without a range. */
export type Start = number | 'suffix' | 'whole'

/** What one trip to the origin brought back. */
export type Intake =
  | { readonly kind: 'pass'; readonly response: OriginResponse }
  /** The stale entry, confirmed by the origin. */
  | { readonly kind: 'confirmed'; readonly entry: Entry }
  | {
      readonly kind: 'new'
      readonly entry: Entry
      readonly slice?: { readonly index: number; readonly bytes: Buffer }
      /** The response goes on after slice 0. */
      readonly rest?: { readonly slicer: Slicer; discard(): void }
    }

const storedHeaders = (headers: Headers) =>
  without(headers, (name) => /^(content-length|content-range|age)$/.test(name))

const MAX_SEARCHED = 4 * 2 ** 20

/** An origin that repeats the token, as redirects, error pages and playlists may, would hand it to every later viewer. */
async function bodyEchoesToken({ tokenTrace, headers }: OriginResponse, start: Buffer): Promise<boolean> {
  if (tokenTrace === undefined) return false
  const text = await decompress(headers, start, MAX_SEARCHED)
  return typeof text !== 'string' && text.includes(tokenTrace)
}

async function* prepend(first: Buffer, slicer: Slicer, last: boolean): AsyncGenerator<Buffer, void> {
  yield first
  for (let done = last; !done; ) {
    const slice = await slicer.next()
    done = slice.last
    yield slice.bytes
  }
}

/** Turns a miss into an entry, or finds that the response is for this viewer alone. */
export class Trip {
  private readonly origin: OriginClient
  private readonly visit: Visit
  private readonly sliceSize: number

  constructor(origin: OriginClient, visit: Visit, sliceSize: number) {
    this.origin = origin
    this.visit = visit
    this.sliceSize = sliceSize
  }

  async run(start: Start, stale?: Entry): Promise<Intake> {
    const index = typeof start === 'number' ? Math.floor(start / this.sliceSize) : undefined
    // One byte is enough to learn the size.
    const range = index === undefined ? 'bytes=0-0' : sliceRange(index, this.sliceSize)
    const response = await this.origin.pull(this.visit, {
      ...(stale && conditionsFor(stale)),
      ...(start !== 'whole' && { range }),
    })

    if (stale && response.status === 304) return this.confirm(stale, response) ?? this.run(start)
    if (start === 'whole' || (response.status !== 206 && response.status !== 416)) return this.takeWhole(response)
    if (response.status === 416) {
      response.discard()
      return this.run(index ? 'suffix' : 'whole')
    }
    const freshness = this.freshnessOf(200, response)
    const intake = await (freshness && this.takePart(response, freshness, index))
    response.discard()
    if (intake) return intake
    return freshness ? this.run('whole') : { kind: 'pass', response: await this.origin.relay(this.visit) }
  }

  private confirm(stale: Entry, response: OriginResponse): Intake | undefined {
    response.discard()
    const opaque = (headers: Headers) => headerText(headers.etag).replace(/^W\//, '')
    if (response.headers.etag && opaque(response.headers) !== opaque(stale.headers)) return undefined
    // A 304 renews the lifetime. It does not describe the stored bytes.
    const renewed = without(response.headers, (name) =>
      /^(content-(type|encoding)|etag|last-modified|vary)$/.test(name),
    )
    const headers = { ...stale.headers, ...renewed }
    const freshness = this.freshnessOf(stale.status, { ...response, headers })
    return (
      freshness && {
        kind: 'confirmed',
        entry: makeEntry({ ...stale, ...freshness, headers: storedHeaders(headers) }, stale.body),
      }
    )
  }

  private async takeWhole(response: OriginResponse): Promise<Intake> {
    const { status, headers } = response
    const freshness = this.freshnessOf(status, response)
    if (!freshness) return { kind: 'pass', response }

    const size = status === 204 ? 0 : lengthOf(headers)
    const slicer = new Slicer(response.body, this.sliceSize, size)
    const { bytes, last } = await slicer.next()
    if ((status !== 200 && !last) || (await bodyEchoesToken(response, bytes))) {
      return { kind: 'pass', response: { ...response, body: prepend(bytes, slicer, last) } }
    }
    if (last) return { kind: 'new', entry: this.entryOf(status, headers, freshness, bytes.length, false, bytes) }

    const ranged =
      size !== null && headerItems(headers['accept-ranges']).includes('bytes') && encodingOf(headers) === ''
    const entry = this.entryOf(status, headers, freshness, size, ranged)
    return { kind: 'new', entry, slice: { index: 0, bytes }, rest: { slicer, discard: response.discard } }
  }

  /** `undefined` if the other pieces could not be joined to this one with certainty. */
  private async takePart(
    response: OriginResponse,
    freshness: Freshness,
    index: number | undefined,
  ): Promise<Intake | undefined> {
    const { headers } = response
    const range = parseContentRange(headers['content-range'])
    // Some servers compress a range, which makes its positions meaningless.
    if (!range || encodingOf(headers) !== '') return undefined

    if (range.size <= this.sliceSize) {
      const body = await readSlice(response, 0, this.sliceSize)
      if (!body || (await bodyEchoesToken(response, body))) return undefined
      return { kind: 'new', entry: this.entryOf(200, headers, freshness, range.size, false, body) }
    }
    const entry = this.entryOf(200, headers, freshness, range.size, true)
    if (!entry.ranged) return undefined
    if (index === undefined) return { kind: 'new', entry }
    const bytes = await readSlice(response, index, this.sliceSize)
    return bytes && { kind: 'new', entry, slice: { index, bytes } }
  }

  private freshnessOf(status: number, response: OriginResponse): Freshness | undefined {
    const { headers, tokenTrace } = response
    const echoesToken = tokenTrace !== undefined && JSON.stringify(headers).includes(tokenTrace)
    return echoesToken ? undefined : freshnessOf(status, headers, this.visit.site)
  }

  private entryOf(
    status: number,
    headers: Headers,
    freshness: Freshness,
    size: number | null,
    ranged: boolean,
    body?: Buffer,
  ): Entry {
    const validator = validatorOf(headers)
    const id = randomBytes(9).toString('base64url')
    const { sliceSize } = this
    return makeEntry(
      {
        id,
        status,
        headers: storedHeaders(headers),
        size,
        sliceSize,
        validator,
        ranged: ranged && validator !== null,
        ...freshness,
      },
      body,
    )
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
