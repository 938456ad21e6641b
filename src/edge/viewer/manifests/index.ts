// What the edge does with a manifest of any format: recognise it, limit its lifetime, and rewrite it for a viewer.
import { hash } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import type { LifetimeLimit } from '../../cache/request.js'
import { decompress } from '../../http/coding.js'
import { parseHttpDate } from '../../http/date.js'
import { type Headers, headerText } from '../../http/headers.js'
import { objectKey } from '../../sites/cache-keys.js'
import type { PlaylistRules } from '../../sites/site.js'
import type { Admission } from '../admission.js'
import type { AdmittedVisit } from '../visit.js'
import { type Manifest, type ManifestFormat, Unreadable } from './format.js'
import { HLS } from './hls.js'

const FORMATS: readonly ManifestFormat[] = [HLS]

/** The one test of whether a response is a manifest. Before there is a response, only its URL can tell. */
const isOf = (format: ManifestFormat, url: string, mediaType: string): boolean =>
  format.url.test(url) || format.mediaType.test(mediaType)

export function manifestFormatOf(url: string, mediaType: string): ManifestFormat | undefined {
  return FORMATS.find((format) => isOf(format, url, mediaType))
}

/**
 * The format in which to rewrite the response, or `undefined` to send it as it is. Only a token in the URL is passed
 * on to children: one in a cookie or a header travels by itself. Without one, only the origin's address can change,
 * and URIs that would be resolved below a path token.
 */
export function formatToRewrite(admission: Admission, mediaType = ''): ManifestFormat | undefined {
  for (const format of FORMATS) {
    if (!format.rulesFor(admission.scheme) || !isOf(format, admission.cacheKey, mediaType)) continue
    const { hasUrlToken, link, site } = admission
    return hasUrlToken || link.pathToken !== '' || site.origin?.addresses.length ? format : undefined
  }
  return undefined
}

const MAX_DECOMPRESSED = 16 * 2 ** 20
/** Seconds, for a manifest that cannot be read, and so may be live. */
const UNKNOWN_LIFETIME = 0.5

/** Keeps a live manifest from being cached for longer than players can wait. */
export function manifestLifetime(url: string, headers: Headers): LifetimeLimit | undefined {
  const format = manifestFormatOf(url, headerText(headers['content-type']))
  if (!format) return undefined
  return async (body, complete) => {
    const bytes = await decompress(headers, body, MAX_DECOMPRESSED)
    return typeof bytes === 'string' ? UNKNOWN_LIFETIME : format.lifetimeOf(bytes.toString('latin1'), complete)
  }
}

/** The limit holds both before and after decompression. */
async function textOf(headers: Headers, body: AsyncIterable<Buffer>, limit: number): Promise<string> {
  const tooLarge = () => new Unreadable(`The playlist is too large to sign: playlistLimit is ${limit} bytes`)
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of body) {
    length += chunk.length
    if (length > limit) throw tooLarge()
    chunks.push(chunk)
  }

  const bytes = await decompress(headers, Buffer.concat(chunks), limit)
  if (bytes === 'too large') throw tooLarge()
  if (bytes === 'unreadable') throw new Unreadable('The playlist cannot be decompressed')
  return bytes.toString('latin1')
}

/** A manifest states its own running time, so an uploaded one could otherwise mint links that last for years. */
const MAX_RUNNING_TIME = 86_400
/** Players that followed a stream load its last version within this long. */
const JUST_ENDED_MS = 600_000
const MAX_STREAMS = 10_000
const MAX_PARSED_BYTES = 16 * 2 ** 20
/** What an item of the cache of parsed manifests takes besides its manifest. */
const ITEM_BYTES = 1024

/** Text that is cut from a viewer's URL keeps all of that URL alive, so the caches here hold only hashes of it. */
const keyOf = (text: string): string => hash('sha256', text, 'base64')

/** Rewrites the manifests of one edge. */
export class Manifests {
  /**
   * Stored manifests, parsed, which makes the `playlist` benchmark 1.6 times as fast. They take several times the room
   * of their text, so they have a bound of their own.
   */
  private readonly parsed = new LRUCache<string, { readonly rules: PlaylistRules; readonly manifest: Manifest }>({
    maxSize: MAX_PARSED_BYTES,
    sizeCalculation: ({ manifest }) => ITEM_BYTES + manifest.weight,
  })
  /** The streams that were live a moment ago. */
  private readonly seenLive = new LRUCache<string, true>({
    maxSize: MAX_STREAMS,
    sizeCalculation: () => 1,
    ttl: JUST_ENDED_MS,
  })

  /**
   * This viewer's copy, or `undefined` if the origin's own bytes will do. `entryId` names the body if it is stored,
   * which is then read and parsed only once.
   */
  async rewrite(
    visit: AdmittedVisit,
    format: ManifestFormat,
    headers: Headers,
    body: AsyncIterable<Buffer>,
    entryId?: string,
  ): Promise<Buffer | undefined> {
    const { admission } = visit
    const { link, hasUrlToken } = admission
    const rules = format.rulesFor(admission.scheme) as PlaylistRules
    // Relative and absolute URIs are read against these. The rules are new after a reload.
    const key = entryId && keyOf(`${entryId} ${link.path} ${link.origin} ${visit.sender.host}`)
    try {
      const known = key ? this.parsed.get(key) : undefined
      let manifest = known?.rules === rules ? known.manifest : undefined
      if (!manifest) {
        manifest = await format.read(await textOf(headers, body, rules.limit), visit, rules)
        if (key) this.parsed.set(key, { rules, manifest })
      }
      if (hasUrlToken) return await manifest.write(admission, this.runningTimeOf(admission, format, manifest, headers))
      return manifest.namesOrigin || link.pathToken !== '' ? await manifest.write(admission, 0) : undefined
    } catch (error) {
      if (hasUrlToken || !(error instanceof Unreadable)) throw error
      return undefined
    }
  }

  clear(): void {
    this.parsed.clear()
    this.seenLive.clear()
  }

  /**
   * The seconds by which segments outlast the viewer's link. A live manifest gives none: its running time changes,
   * and tokens must not. Neither does its last version, which players compare with the one before.
   */
  private runningTimeOf(admission: Admission, format: ManifestFormat, manifest: Manifest, headers: Headers): number {
    const { stage, duration } = manifest
    const runningTime = Math.ceil(Math.min(duration, MAX_RUNNING_TIME))
    if (stage === 'film') return runningTime
    const stream = keyOf(objectKey(admission.site, admission.cacheKey.replace(format.versionParams, '')))
    if (stage === 'live') this.seenLive.set(stream, true)
    // The signs of a live past serve a process that has not seen the earlier versions itself.
    const isOld = () => Date.now() - 1000 * parseHttpDate(headers['last-modified']) > JUST_ENDED_MS
    return this.seenLive.has(stream) || (stage === 'after-live' && !isOld()) ? 0 : runningTime
  }
}
