// HLS playlists, rewritten for a viewer: the site's URIs lead to the edge and carry tokens. Every other byte stays.
import { normalisePath } from '../../../core/cache-key.js'
import { appendParams } from '../../../core/query.js'
import { unambiguousPath } from '../../../core/target.js'
import type { Resource, UrlToken } from '../../sites/issuer.js'
import type { PlaylistRules } from '../../sites/site.js'
import type { Admission } from '../admission.js'
import { ChildTokens } from '../child-tokens.js'
import { SiteUrls, spell, withoutTokens } from '../site-urls.js'
import type { AdmittedVisit } from '../visit.js'
import { inTurns, type Manifest, type ManifestFormat, Unreadable } from './format.js'
import { lifetimeOf, parsePlaylist, type Reference, stageOf } from './hls-syntax.js'

export const HLS: ManifestFormat = {
  // The two endings of RFC 8216, section 4.
  url: /^[^?]*\.m3u8?(\?|$)/i,
  mediaType: /mpegurl/i,
  versionParams: /[?&]_HLS_\w+=[^&]*/g,
  rulesFor: (scheme) => scheme.playlists,
  lifetimeOf,
  read,
}

const MAX_REFERENCES = 50_000
/** Each URI may take in the playlist's own path and token, and a viewer can make those 16 kB long. */
const MAX_GROWTH = 64 * 2 ** 20
/** What a child takes in memory besides its text. */
const CHILD_BYTES = 250
/**
 * A relative path that every player resolves by appending it to the playlist's folder. It needs no URL parser, and its
 * token no check. Each doubles the rate in the `playlist` benchmark, the former where the playlist is read anew.
 */
const PLAIN_NAME = /^\w+(?:[./-]\w+)*$/
const PLAIN_FOLDER = /^(?!\/\/)[\w.~%/-]+$/
/** Characters that no player rewrites, and no scheme in front of a relative path. */
const STABLE_SPELLING = /^(?!https?:(?!\/\/))[\w!$&()*+,;=:@%/.~-]*$/i

/** A URI in a playlist that names a file of the site. `path` and `query` are without a token. */
interface Child extends Reference, Resource {
  /** `'withheld'`: it needs a token, and the playlist may not give it one. */
  readonly access: 'exempt' | 'signed' | 'withheld'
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

function childReader(visit: AdmittedVisit, { confined }: PlaylistRules) {
  const { schemeSet } = visit.site
  const parent = visit.admission.link.path
  // A copy, since a slice would keep the viewer's whole URL alive for as long as the playlist is cached.
  const folder = Buffer.from(parent.slice(0, parent.lastIndexOf('/') + 1)).toString()
  const hasPlainFolder = PLAIN_FOLDER.test(folder)
  const scope = unambiguousPath(folder)
  const urls = new SiteUrls(visit)
  // A playlist that outlasted its parent could renew the viewer's link.
  const isNested = (path: string) => path === parent || HLS.url.test(normalisePath(path))
  const accessTo = (path: string): Child['access'] => {
    if (schemeSet.isExempt(path)) return 'exempt'
    return !confined || (scope !== undefined && unambiguousPath(path)?.startsWith(scope)) ? 'signed' : 'withheld'
  }

  return (uri: string, { start, end, nested }: Reference): Child | undefined => {
    let path = folder + uri
    let query = ''
    let host = ''
    let location = uri
    let hash = ''
    let mapped: string | undefined
    let isWithheld = false
    let isPlain = hasPlainFolder && PLAIN_NAME.test(uri) && schemeSet.pathTokenLength(path) === 0
    if (!isPlain) {
      // {$name} is a variable that only the player can fill in.
      const url = uri.includes('{$') ? undefined : urls.resolve(Buffer.from(uri, 'latin1').toString())
      if (!url || url.outside) return undefined
      const bare = withoutTokens(visit, url)
      path = (bare ?? url).path
      query = (bare ?? url).query
      host = url.host
      hash = url.hash
      const [written = ''] = uri.split(/[?#]/, 1)
      // The author's own spelling stays where every player resolves it to the path that is signed.
      const keepsSpelling =
        !url.mapped && path === url.path && STABLE_SPELLING.test(written) && !/%(?![\da-f]{2})/i.test(written)
      location = keepsSpelling ? written : spell(host, path)
      mapped = url.mapped ? spell(host, url.path) + url.query + hash : undefined
      isWithheld = !bare
      isPlain = query === '' && PLAIN_NAME.test(path.slice(1))
    }
    const access = isWithheld ? 'withheld' : accessTo(path)
    nested ||= isNested(path)
    return { start, end, nested, path, query, access, isPlain, host, location, hash, mapped }
  }
}

const grownTooMuch = () =>
  new Unreadable(`The playlist is too large to sign: it would grow by over ${MAX_GROWTH} bytes`)

async function read(text: string, visit: AdmittedVisit, rules: PlaylistRules): Promise<Manifest> {
  const { references, duration } = parsePlaylist(text)
  if (references.length > MAX_REFERENCES) {
    throw new Unreadable(`The playlist is too large to sign: it has more than ${MAX_REFERENCES} URIs`)
  }
  const readChild = childReader(visit, rules)
  const children: Child[] = []
  let urlBytes = 0
  await inTurns(references, (reference) => {
    const child = readChild(text.slice(reference.start, reference.end), reference)
    if (!child) return
    children.push(child)
    urlBytes += child.path.length + child.query.length + child.hash.length
    if (urlBytes > text.length + MAX_GROWTH) throw grownTooMuch()
  })
  return {
    // A child's text may stand in the URL that it was cut from, in its own members, and in `mapped`.
    weight: text.length + CHILD_BYTES * children.length + 3 * urlBytes,
    namesOrigin: children.some(({ mapped }) => mapped !== undefined),
    duration,
    stage: stageOf(text),
    write: writerOf(text, children),
  }
}

const NO_TOKEN: UrlToken = {}

/** `isBelowToken`: the playlist's own path has a token, below which a relative URI would be resolved. */
function uriWith(child: Child, { pathToken = '', params = '' }: UrlToken, isBelowToken: boolean): string {
  const { host, location, path, query, hash } = child
  return (
    (pathToken !== '' || isBelowToken ? spell(host, pathToken + path) : location) + appendParams(query, params) + hash
  )
}

/** It stands outside `read`, where a closure would keep the first viewer's visit alive. */
const writerOf = (text: string, children: readonly Child[]) => async (admission: Admission, runningTime: number) => {
  const tokens = admission.hasUrlToken ? new ChildTokens(admission, runningTime) : undefined
  const isBelowToken = admission.link.pathToken !== ''
  let output = ''
  let copied = 0
  let last: Child | undefined
  let token: UrlToken | undefined
  await inTurns(children, (child) => {
    const { nested, isPlain, access } = child
    // A playlist of byte ranges names one file over and over, and that must keep one URL even if signatures are random.
    if (child.location !== last?.location || child.query !== last.query || nested !== last.nested) {
      // An exempt file must not inherit the playlist's path token, which was not signed for it.
      if (access !== 'signed') token = access === 'exempt' && isBelowToken ? NO_TOKEN : undefined
      else token = nested ? tokens?.forFile(child, isPlain) : tokens?.forSegment(child, isPlain)
    }
    last = child
    const uri = token ? uriWith(child, token, isBelowToken) : child.mapped
    if (uri === undefined) return
    output += text.slice(copied, child.start) + uri
    copied = child.end
    if (output.length > copied + MAX_GROWTH) throw grownTooMuch()
  })
  return Buffer.from(output + text.slice(copied), 'latin1')
}
