import type { Phrase } from '../../core/errors.js'
import type { OriginResponse, PullSignal } from '../cache/request.js'
import type { Headers } from '../http/headers.js'
import type { Pools } from './pools.js'

export const MAX_ORIGIN_TIMEOUT = 120

/** A pull as the edge has finished it. Only the origin's own address and credentials are still to be added. */
export interface OriginRequest {
  readonly method: string
  /** The path and query, without the origin's base path. */
  readonly target: string
  /** The viewer's headers that this origin gets, then the cache's range and conditions. */
  readonly headers: Headers
  /** A piece of a token, for `OriginResponse.secret`. */
  readonly secret: string | undefined
  readonly signal: PullSignal | undefined
  /** Whether the viewer may have the file at another path, such as the index page of the folder that it names. */
  mayRead(path: string): boolean
}

/** Where a site's files come from. It holds no resources, so a reload can simply drop it. */
export interface Origin {
  /** Equal for origins that hold the same files. It is hashed into every cache key. */
  readonly identity: string
  /** The addresses by which it may name itself in redirects and manifests. */
  readonly addresses: readonly URL[]
  /** Empty, or a path without a final slash. */
  readonly basePath: string
  /** Whether it gets a header, by lower-case name, that comes from the viewer or describes the viewer. */
  getsHeader(name: string): boolean
  /** Answers as an HTTP server would. Rejects with a GatewayError if there is no answer. */
  pull(request: OriginRequest, pools: Pools): Promise<OriginResponse>
}

/** `Settings` are the site's options that it reads, as the table of options has checked them. */
export interface OriginKind<Settings> {
  /** For messages, after "has no effect with". */
  readonly name: Phrase
  /** The option that picks it. */
  readonly option: string
  /** If that option is a URL, the protocols that pick it, without the colon. */
  readonly protocols?: readonly string[]
  /** Which of the options for origins have an effect on it. Without `originToken`, it never gets a token. */
  readonly takes: readonly string[]
  /** It is called only if `option` is set. */
  readonly create: (settings: Settings) => Origin
}
