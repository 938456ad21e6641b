// Reads a framework's request for the path rule, and takes the token out of what the application sees.
import type { Decision } from '../core/decision.js'
import { REFUSED } from '../core/keyed-scheme.js'
import { splitQuery } from '../core/query.js'
import { splitTarget } from '../core/target.js'
import type { RequestDetails, RequestHeaders } from '../core/types.js'
import type { Guard } from './guard.js'
import { applyPathRule, NEW_RECORD, type RequestRecord, withoutPrefix } from './path-rule.js'

/** Global, so that guards from two installed copies of edgeseal share one record. */
export const RECORD = Symbol.for('edgeseal.record')

/** The request of `node:http`, with what frameworks add to it. */
export interface RawRequest {
  url?: string | undefined
  originalUrl?: string | undefined
  [RECORD]?: RequestRecord | undefined
}

export const receivedUrl = (raw: RawRequest): string => raw[RECORD]?.receivedUrl ?? raw.originalUrl ?? raw.url ?? ''

/** What a framework's request says of its sender. */
interface FrameworkRequest {
  readonly headers: RequestHeaders
  readonly ip?: string | undefined
  readonly method?: string | undefined
  readonly socket?: { readonly remoteAddress?: string | undefined } | undefined
}

/** Frameworks work out the address when it is first read, and most schemes never ask for it. */
export class LazyDetails implements RequestDetails {
  readonly url: string
  private readonly request: FrameworkRequest

  constructor(url: string, request: FrameworkRequest) {
    this.url = url
    this.request = request
  }

  get headers(): RequestHeaders {
    return this.request.headers
  }

  get method(): string | undefined {
    return this.request.method
  }

  get ip(): string | undefined {
    return this.request.ip ?? this.request.socket?.remoteAddress
  }
}

/** Carries out the path rule for the adapters that run before a route is picked, and so can change `url` on the spot. */
export function verifyAndStripToken(guard: Guard, request: RawRequest & FrameworkRequest, mount = ''): Decision {
  const { url = '', [RECORD]: before = NEW_RECORD } = request
  const received = receivedUrl(request)
  // Middleware has acted on the path since an earlier guard stripped it, so that cannot be undone.
  const mayChangePrefix = before.strippedPrefix === ''
  const at = { mount, url, mayChangePrefix, tokenShape: guard.schemeSet.tokenShapeIn(received) }
  const details = new LazyDetails(received, request)
  const { decision, record } = applyPathRule(guard, details, at, before)

  const stripped = mayChangePrefix ? withoutPrefix(url, record.strippedPrefix) : url
  if (decision.tokenParams.length > 0) request.originalUrl ??= stripped
  request.url = withoutQueryToken(stripped, received, decision)
  request[RECORD] = record

  // Fastify's rewriteUrl may have run before this guard, for a listener that none of Fastify's hooks will follow.
  const isForged =
    record.isGuess && decision.verdict.ok && !record.strippedFor?.hasSigned(record.strippedPrefix, details)
  return isForged ? decision.overruled(REFUSED.mismatch) : decision
}

export function withoutQueryToken(url: string, received: string, { verdict, tokenParams, link }: Decision): string {
  if (tokenParams.length === 0) return url
  if (verdict.ok && url === received && link?.pathToken === '' && url.charCodeAt(0) === 47) return verdict.url
  const { origin, path, query } = splitTarget(url)
  return origin + path + splitQuery(query, tokenParams).rest
}

/** Takes the token out of a query that the framework has already parsed. */
export function deleteParams(query: unknown, names: readonly string[]): void {
  if (typeof query !== 'object' || query === null) return
  for (const name of names) {
    if (query instanceof URLSearchParams) query.delete(name)
    else Reflect.deleteProperty(query, name)
  }
}
