import { createHash, type Hash } from 'node:crypto'
import { GatewayError } from '../gateway-error.js'
import { lengthOf } from '../headers.js'
import type { Visit } from '../visit.js'
import type { Cache, Copy } from './cache.js'
import { looksTheSame, sameEncodingAs, sliceKey } from './entry.js'

/** The copy cannot be served, and nothing of it has been sent: the request can start again as a miss. */
export class CopyLost extends Error {}

const changed = () => new GatewayError(502, 'The file changed at the origin during the download')

async function findSlice(cache: Cache, visit: Visit, copy: Copy, index: number): Promise<Buffer | undefined> {
  const { key, entry, fill } = copy
  const stored = (await fill?.slice(index)) ?? (await cache.store.get(sliceKey(key, entry, index)))
  if (Buffer.isBuffer(stored)) return stored
  visit.cache = 'MISS'
  return entry.ranged ? cache.pullSlice(visit, copy, index) : undefined
}

interface Progress {
  readonly start: number
  readonly position: number
  readonly end: number
  /** Of the bytes sent so far. Kept only for an object without a validator. */
  readonly sent: Hash | undefined
}

/**
 * Carries on from a new, whole response, for this viewer alone. Without a validator, the new response must repeat
 * the bytes that were sent already and have the same size. What the viewer ends up with is then all one version.
 */
async function* resume(cache: Cache, visit: Visit, { entry }: Copy, progress: Progress): AsyncGenerator<Buffer, void> {
  const { start, position, end, sent } = progress
  const response = await cache.origin.pull(visit, sameEncodingAs(entry), true)
  try {
    if (response.status !== 200 || !looksTheSame(entry, response.headers)) throw changed()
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
    response.discard()
  }
}

/** Bytes `start` to `end` of a copy. `end` is included, and infinite while the size is unknown. */
export async function* readCopy(
  cache: Cache,
  visit: Visit,
  copy: Copy,
  start: number,
  end: number,
  mayRestart: boolean,
): AsyncGenerator<Buffer, void> {
  const { entry } = copy
  if (entry.body) return yield entry.body.subarray(start, end + 1)

  const sent = entry.validator === null ? createHash('sha256') : undefined
  let position = start
  while (position <= end && position < (entry.size ?? Number.POSITIVE_INFINITY)) {
    const index = Math.floor(position / entry.sliceSize)
    const slice = await findSlice(cache, visit, copy, index)
    if (!slice) {
      await cache.drop(copy)
      if (position === start && mayRestart) throw new CopyLost()
      return yield* resume(cache, visit, copy, { start, position, end, sent })
    }
    const offset = index * entry.sliceSize
    const piece = slice.subarray(position - offset, end + 1 - offset)
    if (piece.length === 0) throw changed()
    sent?.update(piece)
    position += piece.length
    yield piece
  }
}
