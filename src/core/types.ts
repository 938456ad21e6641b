import type { Scheme } from './scheme.js'

export type PresetName =
  | `tencent-${'a' | 'b' | 'c' | 'd'}`
  | `cdnetworks-${'a' | 'b' | 'c' | 'd' | 'e'}`
  | `edgeone-${'a' | 'b' | 'c' | 'd'}`
  | `alibaba-${'a' | 'b' | 'c' | 'f'}`
  | `volcengine-${'a' | 'b' | 'c' | 'd'}`
  | 'huawei-a'
  | 'qiniu'
  | 'nginx'
  | 'google'
  | 'akamai'
  | 'cloudfront'

export type TimeFormat = 'decimal' | 'hex' | 'milliseconds' | 'YYYYMMDDHHMMSS' | 'YYYYMMDDHHMM'
export type Algorithm = 'md5' | 'sha1' | 'sha256'
export type Carrier = 'query' | 'cookie' | 'header'
/** Unix seconds, or a `Date`. */
export type Time = number | Date

/** A secret, or `{ id, key }` where the token names its key (`google`, `cloudfront`). */
export type Key = string | { id: string; key: string }
export type Keys = Key | readonly Key[]

export interface ScopeRule {
  /** `'jpg'`, `'.jpg'`, `'jpg;png'` or a list. Case is ignored. */
  extensions?: string | readonly string[]
  /** Whole-segment prefixes of the decoded path, such as `/paid`. */
  paths?: string | readonly string[]
}

export type Scope = { only: ScopeRule; except?: never } | { except: ScopeRule; only?: never }

export interface CacheKeyRule {
  /** Which parameters enter the key. The token never does. Default `'all'`. */
  query?: 'all' | 'none' | { only: readonly string[] } | { except: readonly string[] }
  /** Sort parameters by name, keeping the order of equal names. Default `false`. */
  sort?: boolean
}

export interface Options {
  /** A preset's name, or your own scheme. */
  scheme: PresetName | (string & {}) | Scheme
  /** The first key signs; any of them verifies. */
  keys: Keys
  /** Issue-time schemes: seconds, a window such as `[-60, 60]`, or `'60'`, `'-60,60'`, `'-'`. Default 1800. */
  validity?: number | string | readonly number[]
  /** Seconds allowed at both ends of a link's life. Default 0. */
  clockTolerance?: number
  /** Returns Unix seconds. Default: the system clock. */
  clock?: () => number
  /** Name of the parameter that holds the signature. Default: the vendor's. */
  signParam?: string
  /** Name of the parameter that holds the time. Default: the vendor's. */
  timeParam?: string
  /** Default: the vendor's. */
  timeFormat?: TimeFormat
  /** Zone of the two calendar formats. Default `'+08:00'`, whatever the host's zone. */
  utcOffset?: string
  /** Default: the vendor's. */
  algorithm?: Algorithm
  /** What is hashed, in the vendor's variable names (CDNetworks, nginx). */
  template?: string
  /** Accept a template that leaves out the key, the path or the time. Default `false`. */
  allowPartialTemplate?: boolean
  /** CDNetworks C and D: accept the two parameters in either order. Default `false`. */
  anyParamOrder?: boolean
  /** Which paths need a token. Default: all. */
  scope?: Scope
  cacheKey?: CacheKeyRule
  /** For schemes that sign the host, such as `https://cdn.example.com`. Set it: clients choose `Host`. */
  publicOrigin?: string
  /** Akamai: where the token travels. Default `'query'`. */
  carrier?: Carrier
  /** Akamai: the property's salt. */
  salt?: string
  /** Akamai: values are percent-encoded before they are signed. Default `false`. */
  escapeEarly?: boolean
}

/** Header names are in lower case, as `node:http` gives them. */
export type RequestHeaders = Readonly<Record<string, string | readonly string[] | undefined>>

export interface RequestDetails {
  /** A request target or an absolute URL. */
  readonly url: string
  readonly headers?: RequestHeaders | undefined
  /** The client's address. */
  readonly ip?: string | undefined
}

export type RequestInput = string | RequestDetails

export type Reason = 'missing' | 'malformed' | 'expired' | 'not-yet-valid' | 'mismatch' | 'not-covered'

export interface Accepted {
  readonly ok: true
  /** The path is out of scope, so no token was checked. */
  readonly exempt: boolean
  /** Path and query without the token, every other byte untouched. */
  readonly url: string
  /** The same for every valid token of one file. It has no host. */
  readonly cacheKey: string
  /** The last Unix second at which the link passes, tolerance aside; `null` if exempt or if it never expires. */
  readonly expiresAt: number | null
  /** Which of `keys` signed the link; `null` if exempt. */
  readonly keyIndex: number | null
}

export interface Refused {
  readonly ok: false
  readonly reason: Reason
}

export type Verdict = Accepted | Refused

export interface VerifyOptions {
  /** Default: the `clock` option. */
  now?: Time
}

export interface SignOptions {
  /** Default: the `clock` option. */
  now?: Time
  /** Seconds until the link expires. Default: `validity`, or 1800 where the link carries a deadline. */
  expiresIn?: number
  /** Type A layouts. Default: fresh random characters. */
  rand?: string
  /** Type A layouts. Default `'0'`. */
  uid?: string
  /** Akamai, CloudFront: when the link starts to pass. */
  startsAt?: Time
  /** Akamai, nginx: the client's address. CloudFront: an IPv4 address or range. */
  ip?: string
  /** Akamai: path patterns that the token opens, in place of the one path. */
  acl?: string | readonly string[]
  /** Akamai: the token's `id` field. */
  sessionId?: string
  /** Akamai: the token's `data` field. */
  data?: string
  /** Google: the token opens every URL that starts with this. */
  prefix?: string
  /** CloudFront: a custom policy's `Resource`, which may hold wildcards. */
  resource?: string
}
