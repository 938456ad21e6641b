import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeader, ServerResponse } from 'node:http'
import { performance } from 'node:perf_hooks'
import type { Decision } from '../../core/decision.js'
import { splitTarget } from '../../core/target.js'
import type { RequestDetails } from '../../core/types.js'
import { receivedUrl } from '../../guard/request.js'
import type { BypassCause, CacheStatus } from '../cache/response.js'
import type { Site } from '../sites/site.js'
import type { Admission } from './admission.js'
import type { LocalResponse } from './local-response.js'
import type { Sender } from './sender.js'

/** The host in an absolute-form target has become the Host header by now. */
function originForm(url: string): string {
  if (url.charCodeAt(0) === 47) return url
  const { path, query } = splitTarget(url)
  return path + query
}

/** One viewer's request on its way through the edge. */
export class Visit implements RequestDetails {
  readonly req: IncomingMessage
  readonly res: ServerResponse
  readonly sender: Sender
  readonly site: Site
  readonly method: string
  readonly startedAt = performance.now()
  /** The URL as received; in auth-only mode, the one that the proxy asks about. */
  url: string
  /** Missing for a preflight, which carries no token. */
  decision: Decision | undefined = undefined
  /** Missing unless the request is to be served. */
  admission: Admission | undefined = undefined
  /** The answer to a request that is not served a file, such as a refusal. */
  localResponse: LocalResponse | undefined = undefined
  /** The response headers that the user's hooks have set. */
  hookHeaders: Readonly<Record<string, OutgoingHttpHeader | undefined>> | undefined = undefined
  /** What the cache made of the request. A hit can still turn into a miss while its body is read. */
  cacheOutcome: { readonly cacheStatus: CacheStatus; readonly bypassCause?: BypassCause } | undefined = undefined
  /** What went wrong behind the edge, for the log. */
  fault: string | undefined = undefined

  constructor(req: IncomingMessage, res: ServerResponse, sender: Sender, site: Site) {
    this.req = req
    this.res = res
    this.sender = sender
    this.site = site
    this.method = req.method ?? ''
    this.url = originForm(receivedUrl(req))
  }

  get headers(): IncomingHttpHeaders {
    return this.sender.headers
  }

  get ip(): string | undefined {
    return this.sender.ip
  }

  get cacheStatus(): CacheStatus | undefined {
    return this.cacheOutcome?.cacheStatus
  }

  get bypassCause(): BypassCause | undefined {
    return this.cacheOutcome?.bypassCause
  }

  /** Report mode serves it in spite of its verdict. */
  get wouldRefuse(): boolean {
    return this.admission?.basis === 'report'
  }
}

export interface AdmittedVisit extends Visit {
  readonly admission: Admission
}
