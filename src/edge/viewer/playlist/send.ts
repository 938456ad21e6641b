import { LRUCache } from 'lru-cache'
import { nowSeconds } from '../../cache/entry.js'
import type { OriginResponse } from '../../cache/request.js'
import type { StoredResponse } from '../../cache/response.js'
import { encodingOf, type Headers, headerText, without } from '../../http/headers.js'
import { parseContentRange } from '../../http/range.js'
import type { PlaylistRules } from '../../sites/site.js'
import { headFor, prepareHead } from '../head.js'
import { mapLocations } from '../locations.js'
import type { Visit } from '../visit.js'
import { type Prepared, prepare } from './prepare.js'
import { readPlaylist, Unreadable } from './read.js'
import { signPlaylist } from './sign.js'

const BYTES_PER_CHILD = 250

/** Stored playlists, parsed. They take several times the room of their text, so they have a bound of their own. */
const recent = new LRUCache<string, { readonly rules: PlaylistRules; readonly playlist: Prepared }>({
  maxSize: 16 * 2 ** 20,
  sizeCalculation: ({ playlist }, key) =>
    512 + key.length + playlist.text.length + BYTES_PER_CHILD * playlist.children.length,
})

async function send(visit: Visit, playlist: Prepared, origins: Headers, age: number, lifetime?: number): Promise<void> {
  const body = await signPlaylist(visit, playlist)
  // These describe the origin's bytes. A 304 would leave the viewer with links that have run out.
  const headers = without(origins, (name) =>
    /^(etag|last-modified|content-(encoding|md5|digest)|(repr-)?digest)$/.test(name),
  )
  const list = mapLocations(visit, 200, headFor(visit, prepareHead(headers, lifetime), age))
  visit.res
    .writeHead(200, [...list, 'content-length', String(body.length)])
    .end(visit.method === 'HEAD' ? undefined : body)
}

/** `undefined` if this viewer can have the playlist as the origin wrote it. */
async function ifChanged(visit: Visit, preparing: Promise<Prepared>): Promise<Prepared | undefined> {
  if (visit.hasUrlToken) return preparing
  try {
    const playlist = await preparing
    return playlist.hasMappedChild ? playlist : undefined
  } catch (error) {
    if (error instanceof Unreadable) return undefined
    throw error
  }
}

/** ffmpeg asks for every playlist with `Range: bytes=0-`, which brings all of it. */
function isWhole({ status, headers }: OriginResponse): boolean {
  const range = status === 206 && encodingOf(headers) === '' ? parseContentRange(headers['content-range']) : undefined
  return range ? range.start === 0 && range.end === range.size - 1 : status === 200
}

/** Whether the viewer's range, conditions or method have kept back text that the rewriting needs. */
export function lacksText(visit: Visit, response: OriginResponse): boolean {
  if (isWhole(response)) return visit.method === 'HEAD'
  // A rewritten playlist has no validator, so a viewer without tokens who has one holds the origin's own text.
  return response.status === 206 || (visit.hasUrlToken && [304, 416].includes(response.status))
}

/** Resolves with the body to relay, having sent nothing, if this viewer can have the response as it is. */
export async function sendPassedPlaylist(
  visit: Visit,
  rules: PlaylistRules,
  response: OriginResponse,
): Promise<AsyncIterable<Buffer> | undefined> {
  const { headers, body } = response
  if (!isWhole(response)) return body
  const seen: Buffer[] = []
  // Not `for await`, which would give up the body when the reader stops at its limit.
  async function* recorded(): AsyncGenerator<Buffer, void> {
    for (let next = await body.next(); !next.done; next = await body.next()) {
      seen.push(next.value)
      yield next.value
    }
  }
  async function* again(): AsyncGenerator<Buffer, void> {
    yield* seen.splice(0)
    yield* body
  }
  const reading = readPlaylist(headers, recorded(), rules.limit)
  const playlist = await ifChanged(
    visit,
    reading.then((bytes) => prepare(visit, rules, headers, bytes)),
  )
  if (!playlist) return again()
  await send(visit, playlist, headers, Number(headerText(headers.age)) || 0)
  return undefined
}

async function preparedOnce(visit: Visit, rules: PlaylistRules, response: StoredResponse, mayRestart: boolean) {
  const { id, headers } = response.entry
  // Relative and absolute URIs are read against these. The rules are new after a reload.
  const key = `${id} ${visit.admission.link.path} ${visit.admission.link.origin} ${visit.client.host}`
  const known = recent.get(key)
  if (known?.rules === rules) return known.playlist
  const bytes = await readPlaylist(headers, response.read(0, Number.POSITIVE_INFINITY, mayRestart), rules.limit)
  const playlist = await prepare(visit, rules, headers, bytes)
  recent.set(key, { rules, playlist })
  return playlist
}

/** Resolves with `false`, having sent nothing, if this viewer can have the playlist as it is stored. */
export async function sendStoredPlaylist(
  visit: Visit,
  rules: PlaylistRules,
  response: StoredResponse,
  mayRestart: boolean,
): Promise<boolean> {
  const { entry } = response
  const playlist = await ifChanged(visit, preparedOnce(visit, rules, response, mayRestart))
  if (!playlist) return false
  await send(visit, playlist, entry.headers, nowSeconds() - entry.bornAt, entry.freshUntil - entry.bornAt)
  return true
}
