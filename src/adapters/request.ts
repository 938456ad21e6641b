// The request as it was received, and taking its token out of what the application sees.
import type { Decision } from '../core/decision.js'
import type { Gate } from '../core/gate.js'
import { splitQuery } from '../core/query.js'
import { splitTarget } from '../core/target.js'
import type { RequestDetails, RequestHeaders } from '../core/types.js'

export const CUT = Symbol.for('edgeseal.cut')

/** What has been cut from the start of a request's path. Every guard that the request meets goes by this one record. */
export interface Cut {
  /** The URL as received. */
  readonly received: string
  /** Empty if a prefix that looked like a token has been put back. */
  readonly token: string
  /** The gate that took it for a token. */
  readonly by: Gate | undefined
  /** A guard has found that a key signed it, or only reports. */
  isVouchedFor?: boolean
}

/** The request of `node:http`, with what frameworks add to it. */
export interface RawRequest {
  url?: string | undefined
  originalUrl?: string | undefined
  [CUT]?: Cut | undefined
}

export const receivedUrl = (raw: RawRequest): string => raw[CUT]?.received ?? raw.originalUrl ?? raw.url ?? ''

export interface Client {
  readonly headers: RequestHeaders
  readonly ip?: string | undefined
  readonly method?: string | undefined
  readonly socket?: { readonly remoteAddress?: string | undefined } | undefined
}

/** Defers to the framework's getters, so that schemes which need neither headers nor address do not pay for them. */
export class LazyDetails implements RequestDetails {
  readonly url: string
  private readonly client: Client

  constructor(url: string, client: Client) {
    this.url = url
    this.client = client
  }

  get headers(): RequestHeaders {
    return this.client.headers
  }

  get method(): string | undefined {
    return this.client.method
  }

  get ip(): string | undefined {
    return this.client.ip ?? this.client.socket?.remoteAddress
  }
}

/** The token need not be at the start, or there at all, since the application may have rewritten the URL. */
export function withoutPathToken(url: string, token: string): string {
  const at = url.indexOf(token, url.charCodeAt(0) === 47 ? 0 : splitTarget(url).origin.length)
  return at === -1 ? url : url.slice(0, at) + url.slice(at + token.length)
}

export function withoutQueryToken(url: string, received: string, { verdict, tokenParams, link }: Decision): string {
  if (tokenParams.length === 0) return url
  if (verdict.ok && url === received && link?.pathToken === '' && url.charCodeAt(0) === 47) return verdict.url
  const { origin, path, query } = splitTarget(url)
  return origin + path + splitQuery(query, tokenParams).rest
}

/** Takes the token that a decision found out of `raw.url`, for a caller that is the request's only guard. */
export function hideToken(raw: RawRequest, decision: Decision): void {
  const received = receivedUrl(raw)
  const token = decision.link?.pathToken
  if (token && raw[CUT] === undefined) {
    raw[CUT] = { received, token, by: undefined }
    raw.url = withoutPathToken(raw.url ?? '', token)
  }
  if (decision.tokenParams.length === 0) return
  raw.originalUrl ??= raw.url
  raw.url = withoutQueryToken(raw.url ?? '', received, decision)
}

/** Takes the token out of a query that the framework has already parsed. */
export function deleteParams(query: unknown, names: readonly string[]): void {
  if (typeof query !== 'object' || query === null) return
  for (const name of names) {
    if (query instanceof URLSearchParams) query.delete(name)
    else Reflect.deleteProperty(query, name)
  }
}
