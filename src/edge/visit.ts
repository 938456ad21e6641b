import type { FastifyRequest } from 'fastify'
import { LazyDetails, receivedUrl } from '../adapters/guard.js'
import { type Link, readLink } from '../core/link.js'
import type { Accepted } from '../core/types.js'
import type { Site } from './site.js'

export type CacheStatus = 'HIT' | 'MISS' | 'BYPASS'

/** One viewer's request on its way through the edge. */
export class Visit {
  readonly request: FastifyRequest
  readonly site: Site
  /** The URL as received. */
  url: string
  cache: CacheStatus | undefined
  /** What went wrong behind the edge, for the log. */
  fault: string | undefined

  constructor(request: FastifyRequest, site: Site) {
    this.request = request
    this.site = site
    this.url = receivedUrl(request.raw)
  }

  /** The plugin lets only accepted requests reach the handler. */
  get verdict(): Accepted {
    return this.request.edgeseal as Accepted
  }

  /** The token came in a cookie or a header, which a shared cache downstream would not see in the URL. */
  get isPrivate(): boolean {
    return !this.verdict.exempt && this.verdict.url === this.url
  }

  /** The request's parts, for the slow paths that need more than the verdict. */
  link(): Link {
    return readLink(this.site.guard.engine.settings, new LazyDetails(this.url, this.request)) as Link
  }

  /** Signing options that bind a new link to the client as the viewer's own is bound. */
  binding(): { ip?: string } {
    const ip = this.site.guard.engine.grantOf(this.link())?.ip
    return ip === undefined ? {} : { ip }
  }
}
