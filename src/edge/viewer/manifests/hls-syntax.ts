// The text of an HLS playlist (RFC 8216): where its URIs stand, and what its tags say about its future.
import type { Stage } from './format.js'

/** Where a URI stands in the playlist. */
export interface Reference {
  readonly start: number
  readonly end: number
  /** It names a playlist or a list of them, not a segment or key. */
  readonly nested: boolean
}

export interface Playlist {
  readonly references: Reference[]
  /** The running time in seconds. */
  readonly duration: number
}

/** What the tags of a media playlist say about its future. */
interface Progress {
  /** It has `EXT-X-ENDLIST`. */
  readonly hasEnded: boolean
  readonly type: string | undefined
  readonly targetDuration: number | undefined
  /** The length of the parts in low-latency HLS. */
  readonly partTarget: number | undefined
  readonly mediaSequence: number
}

const NAMES_A_PLAYLIST = /^#EXT-X-(MEDIA|I-FRAME-STREAM-INF|IMAGE-STREAM-INF|RENDITION-REPORT):/
/** An interstitial's playlist, or the JSON that lists several. The name of every other URI attribute ends in `URI`. */
const ASSET_ATTRIBUTES = ['X-ASSET-URI=', 'X-ASSET-LIST=']
const BYTE_ORDER_MARK = '\xef\xbb\xbf'

const isPlaylist = (text: string): boolean =>
  /^\s*#EXTM3U/.test(text.startsWith(BYTE_ORDER_MARK) ? text.slice(3) : text)

function progressOf(text: string): Progress {
  const numberAfter = (tag: RegExp) => {
    const value = tag.exec(text)?.[1]
    return value === undefined ? undefined : Number(value)
  }
  return {
    hasEnded: /^[ \t]*#EXT-X-ENDLIST[ \t]*$/m.test(text),
    type: /^[ \t]*#EXT-X-PLAYLIST-TYPE:[ \t]*(\w+)/m.exec(text)?.[1],
    targetDuration: numberAfter(/^[ \t]*#EXT-X-TARGETDURATION:[ \t]*(\d+(?:\.\d+)?)/m),
    partTarget: numberAfter(/^[ \t]*#EXT-X-PART-INF:.*?PART-TARGET=(\d+(?:\.\d+)?)/m),
    mediaSequence: numberAfter(/^[ \t]*#EXT-X-MEDIA-SEQUENCE:[ \t]*(\d+)/m) ?? 0,
  }
}

export function stageOf(text: string): Stage {
  const { type, targetDuration, hasEnded, mediaSequence } = progressOf(text)
  // Players do not reload a playlist of type VOD, and cannot reload one without a target duration.
  if (type === 'VOD' || targetDuration === undefined) return 'film'
  if (!hasEnded) return 'live'
  return type === 'EVENT' || mediaSequence > 1 ? 'after-live' : 'ended'
}

/** A player that finds no change asks again after half a target duration (section 6.3.4). */
export function lifetimeOf(text: string, complete: boolean): number | undefined {
  // A file that is rewritten in place can be read before its first line is there.
  if (!isPlaylist(text)) return '#EXTM3U'.startsWith(text) ? 0 : undefined
  const { hasEnded, type, targetDuration, partTarget } = progressOf(text)
  if (hasEnded || (!complete && type === 'VOD')) return undefined
  const interval = partTarget ?? targetDuration ?? Number(/^#EXTINF:(\d+(?:\.\d+)?)/m.exec(text)?.[1])
  if (!Number.isNaN(interval)) return interval / 2
  // What is left is a list of other playlists, or the first lines of one that is being written.
  return /^[^#\s]/m.test(text.slice(text.indexOf('#'))) ? undefined : 0
}

/** Finds the URIs. Positions are byte offsets. */
export function parsePlaylist(text: string): Playlist {
  const references: Reference[] = []
  let duration = 0
  let variantFollows = false
  if (!isPlaylist(text)) return { references, duration }

  // Not \S or trim(): they take 0xA0 for a space, and in UTF-8 that byte ends many a character.
  const lines = /[^ \t\r\n][^\r\n]*/g
  lines.lastIndex = text.indexOf('#EXTM3U')
  for (const { 0: line, index } of text.matchAll(lines)) {
    if (!line.startsWith('#')) {
      let length = line.length
      while (line[length - 1] === ' ' || line[length - 1] === '\t') length--
      references.push({ start: index, end: index + length, nested: variantFollows })
      variantFollows = false
    } else if (line.startsWith('#EXTINF:')) {
      duration += Math.max(Number.parseFloat(line.slice('#EXTINF:'.length)) || 0, 0)
    } else if (line.startsWith('#EXT')) {
      variantFollows ||= line.startsWith('#EXT-X-STREAM-INF')
      // Going from one quoted string to the next means that URI= inside a value is never taken for an attribute.
      for (const { 0: quoted, index: at } of line.matchAll(/"[^"]*"/g)) {
        const isAsset = ASSET_ATTRIBUTES.some((name) => line.endsWith(name, at))
        if (!(isAsset || line.endsWith('URI=', at)) || quoted.length === 2) continue
        references.push({
          start: index + at + 1,
          end: index + at + quoted.length - 1,
          nested: isAsset || NAMES_A_PLAYLIST.test(line),
        })
      }
    }
  }
  return { references, duration }
}
