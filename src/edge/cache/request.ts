import type { Headers } from '../http/headers.js'

/** Seconds. */
export interface Lifetimes {
  /** For a response that states no lifetime. */
  readonly defaultTtl: number
  /** For every 200, whatever it states. */
  readonly forceTtl: number | undefined
  /** For a response that has no `stale-if-error` of its own. */
  readonly staleIfError: number
}

/** Where the client starts: at a byte, at an offset from the yet unknown end, or `'whole'` without a range. */
export type Start = number | 'suffix' | 'whole'

/** Tells a pull that nobody needs it any longer. An AbortSignal costs too much to make one for each miss. */
export interface PullSignal {
  readonly aborted: boolean
  /** Set by the pull that is under way. */
  onAbort: (() => void) | undefined
}

export interface PullOptions {
  /** Default GET. */
  readonly method?: string
  /** The range, conditions and coding that the cache needs, to be laid over the request's other headers. */
  readonly headers?: Headers
  /** This is a later piece of a download that is under way. */
  readonly followUp?: boolean
  readonly signal?: PullSignal
}

export interface OriginResponse {
  readonly status: number
  readonly headers: Headers
  /** Throws a GatewayError if the origin stalls or breaks off. */
  readonly body: AsyncIterableIterator<Buffer>
  /** Text that the pull carried and that no other client may see. A response that repeats it is not stored. */
  readonly secret?: string | undefined
  /** It was pulled with HEAD, so its body is not the file's. */
  readonly answersHead?: boolean
  /** Gives up the body. */
  discard(): void
}

/**
 * The most seconds for which a response may be kept, going by its body, or `undefined` for no limit. The body is as
 * the origin encoded it. Unless it is `complete`, it is the first slice.
 */
export type LifetimeLimit = (body: Buffer, complete: boolean) => number | undefined | Promise<number | undefined>

/** All that the cache knows of a request. It changes none of it. */
export interface CacheRequest {
  /** Variants and slices are stored under this key, a space and a suffix. */
  readonly key: string
  readonly method: string
  readonly headers: Readonly<Partial<Headers>>
  readonly start: Start
  readonly lifetimes: Lifetimes
  /** The request may be served what is fresh in the cache. What it pulls is neither stored nor shared. */
  readonly readOnly?: boolean
  /** Asked about a 200 that would get `defaultTtl` or `forceTtl`. `undefined` if its body has no bearing on that. */
  lifetimeLimit?(headers: Headers): LifetimeLimit | undefined
  /** Calls the listener once if the client leaves, and at once if it has left. Returns a function that stops watching. */
  onLeave?(listener: () => void): () => void
  /** Asks the origin. Rejects with a GatewayError if there is no answer. */
  pull(options: PullOptions): Promise<OriginResponse>
  /** The headers that a pull carries, where they differ from `headers`. `Vary` is matched against these. */
  forwardedHeaders?(): Headers
}

/** Why a response is for one request alone. docs/edge.md explains each. */
export type BypassCause =
  | 'authorization'
  | 'report-mode'
  | 'private'
  | 'no-store'
  | 'set-cookie'
  | 'vary'
  | 'token-echo'
  | 'status'
  | 'expired-on-arrival'
  | 'stream'
  | 'too-large'

/** A response to credentials is neither taken from the cache nor stored (RFC 9111, section 3.5). */
export function bypassesCache(request: CacheRequest): boolean {
  const { headers } = request
  return headers.authorization !== undefined && (request.forwardedHeaders?.() ?? headers).authorization !== undefined
}
