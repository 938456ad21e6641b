import type { OriginResponse, PullSignal } from '../cache/request.js'
import type { Headers } from '../http/headers.js'
import type { Pools } from './pools.js'

export const MAX_ORIGIN_TIMEOUT = 120

/** The options that pick and describe a site's origin, already checked. */
export interface OriginSettings {
  readonly origin: URL | undefined
  /** Absolute. It may be a symbolic link. */
  readonly root: string | undefined
  readonly index: string | undefined
  readonly originHost: string | undefined
  readonly originCa: string | undefined
  /** Seconds. */
  readonly originTimeout: number
  /** In lower case, with hyphens for underscores. */
  readonly stripHeaders: readonly string[]
}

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
  /** It is a server that may verify links as the edge does. Any other kind never gets a token. */
  readonly mayCheckTokens: boolean
  /** Whether it gets a header, by lower-case name, that comes from the viewer or describes the viewer. */
  getsHeader(name: string): boolean
  /** Answers as an HTTP server would. Rejects with a GatewayError if there is no answer. */
  pull(request: OriginRequest, pools: Pools): Promise<OriginResponse>
}

/** Makes an origin, or returns `undefined` if the settings ask for another kind. */
export type OriginKind = (settings: OriginSettings) => Origin | undefined
