// The vendors whose link is a time and a plain hash, one row for each preset.
import type { Algorithm } from '../kit/fields.js'
import type { TextRule } from '../kit/options.js'
import type { TimeFormat } from './time.js'

/**
 * Where the time T and the digest H sit around the path P:
 * `token` is `P?name=T-rand-uid-H`, `time-first` is `/T/H/P`, `hash-first` is `/H/T/P`, `params` is `P?name=H&name=T`.
 */
export type Layout = 'token' | 'time-first' | 'hash-first' | 'params'

/** One vendor's preset, as data. In each list of choices, the first is the default. */
export interface TimestampRow {
  readonly name: string
  readonly vendor: string
  readonly aliases?: readonly string[]
  readonly layout: Layout
  /** In CDNetworks' variable names. In the token layout, `$time` stands for `T-rand-uid`. */
  readonly template: string
  readonly times: readonly [TimeFormat, ...TimeFormat[]]
  readonly algorithms: readonly [Algorithm, ...Algorithm[]]
  /** The signature parameter, then the time parameter. */
  readonly params?: readonly string[]
  /** The order that the two parameters must come in, unless `anyParamOrder` is set. */
  readonly order?: 'hash-first' | 'time-first'
  readonly originToken: 'keep' | 'strip'
  /** The user may set the template. */
  readonly ownTemplate?: boolean
  /** T is the end of the link's life, not its start. */
  readonly deadline?: boolean
  readonly refusesFuture?: boolean
  readonly anyDigestCase?: boolean
  readonly signsPlaylists?: boolean
  readonly maxValidity?: number
  readonly keySeparator?: string
  readonly keyRule?: TextRule
  readonly paramRule?: TextRule
  /** The source of a pattern for `rand`, with its wording. Default: any text without a hyphen. */
  readonly randRule?: { readonly source: string; readonly words: string }
}

// The four types that Tencent defines. Several vendors use the same letters for the same layouts.
const A = { layout: 'token', template: '$uri-$time-$ourkey', times: ['decimal'], params: ['sign'] } as const
const B = { layout: 'time-first', template: '$ourkey$time$uri', times: ['YYYYMMDDHHMM'] } as const
const C = { layout: 'hash-first', template: '$ourkey$uri$time', times: ['hex', 'decimal'] } as const
const D = { layout: 'params', template: '$ourkey$uri$time', times: ['decimal', 'hex'], params: ['sign', 't'] } as const

/** cloud.tencent.com/document/product/228/41623 to 41625 */
const TENCENT = {
  vendor: 'Tencent Cloud',
  aliases: ['qcloud', '腾讯'],
  algorithms: ['md5', 'sha256'],
  maxValidity: 630_720_000,
  keyRule: { pattern: /^[A-Za-z0-9]{6,40}$/, words: '6 to 40 letters and digits' },
  paramRule: { pattern: /^\w{1,100}$/, words: '1 to 100 letters, digits and underscores' },
  randRule: { source: '[A-Za-z0-9]{0,100}', words: 'up to 100 letters and digits' },
} as const

/** documents.cdnetworks.com/document/dynamic-web-acceleration/32899 and 32900. Its letters are its own. */
const CDNETWORKS = {
  vendor: 'CDNetworks',
  aliases: ['wangsu', 'chinanetcenter', '网宿'],
  algorithms: ['md5', 'sha1', 'sha256'],
  keySeparator: ';',
  originToken: 'strip',
} as const
const CDNETWORKS_A_TO_D = {
  ...CDNETWORKS,
  template: '$uri$ourkey$time',
  ownTemplate: true,
  times: ['decimal', 'hex', 'milliseconds', 'YYYYMMDDHHMMSS', 'YYYYMMDDHHMM'],
} as const

/** tencentcloud.com/document/product/1145/62475 to 62478 */
const EDGEONE = { ...TENCENT, vendor: 'EdgeOne', aliases: ['teo'], originToken: 'keep' } as const

/** help.aliyun.com/zh/cdn/user-guide/configure-url-signing */
const ALIBABA = {
  vendor: 'Alibaba Cloud',
  aliases: ['aliyun', 'alicloud', 'alicdn', '阿里'],
  algorithms: ['md5'],
  originToken: 'strip',
  signsPlaylists: true,
} as const

/** support.huaweicloud.com/intl/en-us/usermanual-cdn/cdn_01_0040.html */
const HUAWEI = {
  vendor: 'Huawei Cloud',
  aliases: ['hwcloud', '华为'],
  algorithms: ['md5', 'sha256'],
  originToken: 'keep',
  refusesFuture: true,
} as const

/** docs.byteplus.com/en/docs/byteplus-cdn/docs-type-a */
const VOLCENGINE = {
  vendor: 'Volcengine',
  aliases: ['byteplus', 'volcano', '火山'],
  algorithms: ['md5', 'sha256'],
  originToken: 'strip',
  anyDigestCase: true,
} as const

/** developer.qiniu.com/fusion/3841 */
const QINIU = { vendor: 'Qiniu', aliases: ['七牛'], algorithms: ['md5'], originToken: 'keep', deadline: true } as const

export const TIMESTAMP_ROWS = [
  { name: 'tencent-a', ...TENCENT, ...A, originToken: 'keep' },
  { name: 'tencent-b', ...TENCENT, ...B, originToken: 'strip' },
  { name: 'tencent-c', ...TENCENT, ...C, originToken: 'strip' },
  { name: 'tencent-d', ...TENCENT, ...D, originToken: 'keep' },

  { name: 'cdnetworks-a', ...CDNETWORKS_A_TO_D, layout: 'time-first' },
  { name: 'cdnetworks-b', ...CDNETWORKS_A_TO_D, layout: 'hash-first' },
  { name: 'cdnetworks-c', ...CDNETWORKS_A_TO_D, layout: 'params', params: ['key', 'time'], order: 'hash-first' },
  { name: 'cdnetworks-d', ...CDNETWORKS_A_TO_D, layout: 'params', params: ['key', 'time'], order: 'time-first' },
  { name: 'cdnetworks-e', ...CDNETWORKS, ...A, params: ['auth_key'] },

  { name: 'edgeone-a', ...EDGEONE, ...A },
  { name: 'edgeone-b', ...EDGEONE, ...B },
  { name: 'edgeone-c', ...EDGEONE, ...C },
  { name: 'edgeone-d', ...EDGEONE, ...D },

  { name: 'alibaba-a', ...ALIBABA, ...A, params: ['auth_key'] },
  { name: 'alibaba-b', ...ALIBABA, ...B },
  { name: 'alibaba-c', ...ALIBABA, ...C, times: ['hex'] },
  { name: 'alibaba-f', ...ALIBABA, ...D, times: ['hex', 'decimal'], params: ['sign', 'time'] },

  { name: 'huawei-a', ...HUAWEI, ...A, params: ['auth_key'] },
  { name: 'huawei-b', ...HUAWEI, ...B, originToken: 'strip' },
  { name: 'huawei-c1', ...HUAWEI, ...C, times: ['hex'] },

  { name: 'volcengine-a', ...VOLCENGINE, ...A },
  { name: 'volcengine-b', ...VOLCENGINE, ...B, times: ['YYYYMMDDHHMM', 'decimal', 'hex'] },
  { name: 'volcengine-c', ...VOLCENGINE, ...C },
  { name: 'volcengine-d', ...VOLCENGINE, ...D },

  { name: 'qiniu', ...QINIU, ...D, times: ['hex'] },
] as const satisfies readonly TimestampRow[]
