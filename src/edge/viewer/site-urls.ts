import { isIP } from 'node:net'
import { encodeUrl } from '../../core/encode.js'
import { unlessConfigError } from '../../core/errors.js'
import type { Resource } from '../sites/issuer.js'
import type { AdmittedVisit, Visit } from './visit.js'

/** A file of the site, as a viewer would ask the edge for it. */
export interface SiteUrl extends Resource {
  readonly hash: string
  /** The edge's own scheme and host as they were written, or nothing. */
  readonly host: string
  /** What was written would not lead a viewer here: it has the origin's address or base path. */
  readonly mapped: boolean
  /** It is on the origin's address but outside the base path, so the edge does not serve it. */
  readonly outside: boolean
}

const NO_HOST = 'edge.invalid'

const parse = (text: string, base?: string): URL | undefined =>
  URL.canParse(text, base) ? new URL(text, base) : undefined

/** A path that starts with two slashes would be read as a host. */
export const spell = (host: string, path: string): string =>
  host === '' && path.startsWith('//') ? `/.${path}` : host + path

/** Takes off whatever one of the site's schemes reads as a token. `undefined` for a URL that the edge would refuse. */
export function withoutTokens({ site, sender }: Visit, { path, query }: Resource): Resource | undefined {
  let bare: Resource = { path, query }
  for (const keyed of site.schemeSet.members) {
    const link = keyed.read({ url: bare.path + bare.query, headers: { host: sender.host } })
    if (!link) return undefined
    // A parameter that merely shares its name with one of a token's stays.
    bare = { path: link.path, query: typeof keyed.scheme.read(link) === 'string' ? link.rawQuery : link.query }
  }
  return bare
}

/** Reads the URLs that an origin writes in its response to one visit, and finds those that name files of the site. */
export class SiteUrls {
  private readonly path: string
  private readonly basePath: string
  private readonly edge: readonly URL[]
  private readonly origin: readonly URL[]

  constructor({ admission: { link }, sender, site: { origin } }: AdmittedVisit) {
    this.path = link.path
    this.basePath = origin?.basePath ?? ''
    this.edge = [link.origin, `http://${sender.host}`].flatMap((text) => (text && parse(text)) || [])
    this.origin = origin?.addresses ?? []
  }

  /** `undefined` for another host's URL. */
  resolve(reference: string): SiteUrl | undefined {
    const { basePath } = this
    const url = parse(reference, `http://${NO_HOST}${basePath}${this.path}`)
    if (!url || !/^https?:$/.test(url.protocol)) return undefined
    const inBase = `${url.pathname}/`.startsWith(`${basePath}/`)
      ? url.pathname.slice(basePath.length) || '/'
      : undefined
    const found = (path: string, host: string, mapped: boolean, outside = false): SiteUrl => {
      const encoded = unlessConfigError(() => encodeUrl(`http://${NO_HOST}${path}${url.search}`))
      return { path: encoded?.path ?? path, query: encoded?.query ?? url.search, hash: url.hash, host, mapped, outside }
    }

    if (url.host === NO_HOST) {
      // A path outside the base path can only have been written with the edge in mind.
      const forViewer = basePath === '' ? url.pathname : new URL(reference, `http://${NO_HOST}${this.path}`).pathname
      return found(inBase ?? forViewer, '', (inBase ?? forViewer) !== forViewer)
    }
    const isOrigin = this.isOrigin(url, inBase === `${this.path}/`)
    if (this.edge.some(({ host }) => host === url.host) && !(isOrigin && basePath !== '' && inBase)) {
      return found(url.pathname, /^(https?:)?\/\/[^/?#\\]*/i.exec(reference)?.[0] ?? '', false)
    }
    return isOrigin ? found(inBase ?? url.pathname, '', true, inBase === undefined) : undefined
  }

  /**
   * An origin makes up its address from the name that it was sent, in `Host` or `X-Forwarded-Host`, and the port that
   * it listens on. Another port of a public name may be another website, unless the URL is plainly an answer to ours.
   */
  private isOrigin({ hostname, port }: URL, addsSlash: boolean): boolean {
    if (this.origin.length === 0) return false
    const hasName = (urls: readonly URL[]) => urls.some((url) => url.hostname === hostname)
    const hasPort = this.origin.some((url) => url.port === port)
    if (!hasName(this.origin)) return hasName(this.edge) && (addsSlash || (hasPort && port !== ''))
    const isInternal = isIP(hostname) !== 0 || !hostname.includes('.')
    return hasPort || addsSlash || (port === '' && isInternal)
  }
}
