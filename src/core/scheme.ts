import type { Carrier, CoreSignOptions, RequestHeaders } from './types.js'

/** A request as a scheme sees it. The target is already known to be printable ASCII without dot segments. */
export interface SchemeRequest {
  /** The path as received, without a path token. */
  readonly path: string
  /** The query without the token's parameters: empty, or starting with `?`. */
  readonly query: string
  /** The whole query as received: empty, or starting with `?`. */
  readonly rawQuery: string
  /** The undecoded values of the scheme's `params`, in the same order. */
  readonly params: readonly (string | undefined)[]
  /** The start of the path that `pathTokenLength` claimed, or an empty string. */
  readonly pathToken: string
  /** `publicOrigin`, else the absolute URL's origin, else `https://` and a well-formed `Host` or `:authority`. */
  readonly origin: string | undefined
  readonly headers: RequestHeaders
  readonly ip: string | undefined
  /** Missing where the caller did not state it. */
  readonly method?: string | undefined
}

/** The seconds between which a link passes, both included. */
export interface Lifetime {
  readonly notBefore?: number | null
  /** `null` if there is no end. */
  readonly expiresAt: number | null
}

/** What a scheme read from a request. Its lifetime is checked before its signature. */
export interface Token extends Lifetime {
  readonly signature: string
  /** Only the key with this `id` is tried. */
  readonly keyId?: string
}

/** What a genuine token allows. Its lifetime replaces the token's. */
export interface Grant extends Lifetime {
  /** The condition that this request fails, in words. The request is then `not-covered`. */
  readonly unmet?: string | undefined
  /** The address or range that the token is bound to. Links derived from it are bound likewise. */
  readonly ip?: string | undefined
}

export interface WrittenTime {
  /** As it stands in the link. */
  readonly text: string
  /** Unix seconds. Default: the link's last second. */
  readonly seconds?: number
  /** The zone in which the vendor's users read it, in seconds east of UTC. */
  readonly utcOffset?: number
}

/** The URL to sign, already encoded. */
export interface Unsigned {
  readonly origin: string | undefined
  readonly path: string
  /** Empty, or starting with `?`. */
  readonly query: string
}

export interface SchemeSignOptions extends Omit<CoreSignOptions, 'now' | 'startsAt'> {
  readonly now: number
  readonly startsAt?: number | undefined
  readonly keyId: string | undefined
  /** `'query'` stands for a token anywhere in the URL. */
  readonly carrier: Carrier
  /** @internal Letters and digits to use in place of random ones, so that one input always gives one link. */
  readonly nonce?: string | undefined
}

/** The token, in the place where it travels. */
export interface SignedParts {
  /** Goes in front of the path. */
  readonly pathToken?: string
  /** `name=value` pairs joined by `&`; goes after the query. */
  readonly params?: string
  readonly cookies?: Record<string, string>
  readonly headers?: Record<string, string>
  /** @internal A preset's word that the link verifies within this lifetime, which spares the signer a second hash. */
  readonly sureToPass?: Lifetime | undefined
}

/** How a scheme's plainest new token behaves. The edge needs this to give a file a token with a deadline. */
export interface SigningTraits<T extends Token = Token, K = unknown> {
  /** It no longer holds once a parameter has been added to its URL. */
  readonly signsQuery: boolean
  /** Its last second is the one before `now + expiresIn`. */
  readonly endsEarly?: boolean | undefined
  /** Its time is rounded down to the minute. */
  readonly roundsDown?: boolean | undefined
  /** It lasts this many seconds from `now`, and takes no `expiresIn`. */
  readonly fixedLife?: number | undefined
  /** Whether signing one thing twice with this key gives two tokens. */
  isRandom?(key: K): boolean
  /** The signed field in which `sign` writes its `nonce`. */
  nonceOf?(token: T): string | undefined
}

/** A link format. The public `Scheme` is this, with every preset's signing options for `S`. */
export interface Scheme<T extends Token = Token, K = unknown, S extends SchemeSignOptions = SchemeSignOptions> {
  readonly name: string
  /** Query parameters that make up the token. They are stripped, masked in logs, and refused when repeated. */
  readonly params?: readonly string[]
  /** Cookies that may hold the token. The edge keeps them from the origin when it strips tokens. */
  readonly cookies?: readonly string[]
  /** Lower-case headers that may hold the token, treated like `cookies`. */
  readonly headers?: readonly string[]
  /** Keys are `{ id, key }`, and tokens carry a `keyId`. */
  readonly namedKeys?: boolean
  /** What the CDN does with the token on an origin pull; `header` receives the signed URL. Default `'strip'`. */
  readonly originToken?: 'keep' | 'strip' | { readonly header: string }
  /** The signing options that `sign` understands besides `now` and `expiresIn`. */
  readonly signOptions?: readonly string[]
  /** @internal What the vendor's console puts between keys. */
  readonly keySeparator?: string | undefined
  /** @internal The vendor signs the children of HLS playlists unless told not to. */
  readonly signsPlaylists?: boolean | undefined
  /** @internal Every preset declares this. The edge tries a custom scheme out. */
  readonly signing?: SigningTraits<T, K> | undefined

  /** How many characters at the start of `path` are a token, or 0. The rest must start with `/`. */
  pathTokenLength?(path: string): number
  /** Checks and parses a key, once. Throw a `ConfigError` for a bad one. Default: the text itself. */
  importKey?(key: string, use: 'verify' | 'sign'): K
  /** @internal Why a key that `importKey` took will not work at the CDN. */
  doubtKey?(key: string): string | undefined
  read(request: SchemeRequest): T | 'missing' | 'malformed'
  /** The signature that `key` gives this token. A scheme needs this or `checkSignature`. */
  signature?(token: T, key: K): string
  /** Decides in place of `signature`, as a public-key scheme must. It has to take constant time by itself. */
  checkSignature?(token: T, key: K): boolean
  /** Conditions that may be read only once the signature holds. */
  grant?(token: T, request: SchemeRequest): Grant | 'malformed'
  sign?(url: Unsigned, key: K, options: S): SignedParts
  /** @internal Signing options for a token that opens `url` whatever parameters are appended to it. */
  anyQuery?(url: Unsigned): Partial<S> | undefined
  /** For `explain`: the token's fields, and the text that is signed with every secret masked. */
  describe?(token: T): { fields: Record<string, string>; signedText: string }
  /** @internal For `explain`: the token's time, where that is not simply its last second. */
  writtenTime?(token: T): WrittenTime | undefined
}
