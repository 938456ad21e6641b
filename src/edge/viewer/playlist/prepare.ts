import { normalisePath } from '../../../core/cache-key.js'
import { unambiguousPath } from '../../../core/target.js'
import { parseHttpDate } from '../../http/date.js'
import type { Headers } from '../../http/headers.js'
import type { PlaylistRules } from '../../sites/site.js'
import { type Resource, SiteUrls, spell, withoutTokens } from '../site-urls.js'
import type { Visit } from '../visit.js'
import { type Progress, parsePlaylist, progressOf, type Reference } from './parse.js'
import { Unreadable } from './read.js'
import { hasPlaylistName } from './rules.js'
import { inTurns } from './turns.js'

const MAX_REFERENCES = 50_000
/** A relative path that every player resolves by appending it to the playlist's folder. */
const PLAIN_NAME = /^\w+(?:[./-]\w+)*$/
const PLAIN_FOLDER = /^(?!\/\/)[\w.~%/-]+$/
/** Characters that no player rewrites, and no scheme in front of a relative path. */
const STABLE_SPELLING = /^(?!https?:(?!\/\/))[\w!$&()*+,;=:@%/.~-]*$/i

/** A URI in a playlist that names a file of the site. `path` and `query` are without a token. */
export interface Child extends Reference, Resource {
  readonly needsToken: boolean
  /** Nothing in it could spoil a token. */
  readonly isPlain: boolean
  /** The edge's scheme and host, if the URI has them. */
  readonly host: string
  /** What stands before the query, unless a token goes into the path. */
  readonly location: string
  readonly hash: string
  /** What replaces the URI if it gets no token. Without this, it stays. */
  readonly mapped: string | undefined
}

/** All that is the same for every viewer of one version of a playlist. */
export interface Prepared {
  /** The bytes as Latin-1. */
  readonly text: string
  readonly children: readonly Child[]
  readonly hasMappedChild: boolean
  readonly duration: number
  readonly progress: Progress
  /** Unix milliseconds. */
  readonly modifiedAt: number | undefined
}

function childReader(visit: Visit, { confined }: PlaylistRules) {
  const { gate } = visit.site
  const parent = visit.admission.link.path
  const folder = parent.slice(0, parent.lastIndexOf('/') + 1)
  const hasPlainFolder = PLAIN_FOLDER.test(folder)
  const scope = unambiguousPath(folder)
  const urls = new SiteUrls(visit)
  // A playlist that outlasted its parent could renew the viewer's link.
  const isNested = (path: string) => path === parent || hasPlaylistName(normalisePath(path))
  const isSigned = (path: string) =>
    !gate.isExempt(path) && (!confined || (scope !== undefined && unambiguousPath(path)?.startsWith(scope) === true))

  return (uri: string, { start, end, nested }: Reference): Child | undefined => {
    const isPlain = hasPlainFolder && PLAIN_NAME.test(uri) && gate.pathTokenLength(folder + uri) === 0
    if (isPlain) {
      const path = folder + uri
      const needsToken = isSigned(path)
      nested ||= isNested(path)
      return {
        start,
        end,
        nested,
        path,
        query: '',
        needsToken,
        isPlain,
        host: '',
        location: uri,
        hash: '',
        mapped: undefined,
      }
    }
    // {$name} is a variable that only the player can fill in.
    const url = uri.includes('{$') ? undefined : urls.resolve(Buffer.from(uri, 'latin1').toString())
    if (!url || url.outside) return undefined
    const bare = withoutTokens(visit, url)
    const { path, query } = bare ?? url
    const { host, hash } = url
    const [written = ''] = uri.split(/[?#]/, 1)
    // The author's own spelling stays where every player resolves it to the path that is signed.
    const keepsSpelling =
      !url.mapped && path === url.path && STABLE_SPELLING.test(written) && !/%(?![\da-f]{2})/i.test(written)
    const location = keepsSpelling ? written : spell(host, path)
    const mapped = url.mapped ? spell(host, url.path) + url.query + hash : undefined
    const needsToken = bare !== undefined && isSigned(path)
    nested ||= isNested(path)
    return {
      start,
      end,
      nested,
      path,
      query,
      needsToken,
      isPlain: query === '' && PLAIN_NAME.test(path.slice(1)),
      host,
      location,
      hash,
      mapped,
    }
  }
}

export async function prepare(visit: Visit, rules: PlaylistRules, headers: Headers, bytes: Buffer): Promise<Prepared> {
  const text = bytes.toString('latin1')
  const { references, duration } = parsePlaylist(text)
  if (references.length > MAX_REFERENCES) {
    throw new Unreadable(`The playlist is too large to sign: it has more than ${MAX_REFERENCES} URIs`)
  }
  const read = childReader(visit, rules)
  const children: Child[] = []
  await inTurns(references, (reference) => {
    const child = read(text.slice(reference.start, reference.end), reference)
    if (child) children.push(child)
  })
  return {
    text,
    children,
    hasMappedChild: children.some(({ mapped }) => mapped !== undefined),
    duration,
    progress: progressOf(text),
    modifiedAt: 1000 * parseHttpDate(headers['last-modified']) || undefined,
  }
}
