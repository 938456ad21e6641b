import type { PlaylistRules } from '../../sites/site.js'
import type { PreparedHead } from '../head.js'
import type { Visit } from '../visit.js'

/** The two endings of RFC 8216, section 4. */
export const hasPlaylistName = (url: string): boolean => /^[^?]*\.m3u8?(\?|$)/i.test(url)

/**
 * How to rewrite the response, or `undefined` to send it as it is. Only a token in the URL is passed on to children:
 * one in a cookie or a header travels by itself. Without one, all that may change is the origin's address.
 */
export function playlistRules(visit: Visit, head?: PreparedHead): PlaylistRules | undefined {
  const { site } = visit
  const { playlists } = site.schemeFor(visit.admission)
  if (!playlists || !(head?.isPlaylist || hasPlaylistName(visit.verdict.cacheKey))) return undefined
  return visit.hasUrlToken || (site.upstream && 'url' in site.upstream) ? playlists : undefined
}
