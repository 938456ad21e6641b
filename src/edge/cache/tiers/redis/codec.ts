// Format 1 of keys and values in Redis.
import { hash } from 'node:crypto'
import { crc32 } from 'node:zlib'
import { headerText } from '../../../http/headers.js'
import { type Entry, type Item, isEntry, isVariants, makeEntry } from '../../entry.js'
import { cachePolicyOf, isShareable, shortened } from '../../freshness.js'

/** Older edges ignore a new member of the JSON. Any other change needs a new version, and a way to read the old one. */
export const PREFIX = 'edgeseal:v1:'

/** The query is hashed: on an exempt file it may hold a token. The path stays readable, for purges by prefix. */
export function redisKey(key: string): string {
  return PREFIX + key.replace(/\?[^ ]*/, (query) => `?${hash('sha256', query, 'base64url')}`)
}

// A value is a CRC-32 of the key and the rest, the length of some JSON, that JSON, and a body. A slice has no JSON.
const HEAD_LENGTH = 8

/** Which caching rules gave an entry its lifetime. The first release leaves this out, also when it renews an entry. */
const RULES = 2

export function encodeItem(key: string, item: Item): Buffer {
  let json = ''
  let body: Buffer | undefined
  if (isEntry(item)) {
    json = JSON.stringify({ ...item, body: undefined, inline: item.body !== undefined, rules: RULES })
    body = item.body
  } else if (isVariants(item)) {
    json = JSON.stringify(item)
  } else {
    body = item
  }
  const value = Buffer.concat([Buffer.alloc(HEAD_LENGTH), Buffer.from(json), body ?? Buffer.alloc(0)])
  value.writeUInt32BE(Buffer.byteLength(json), 4)
  value.writeUInt32BE(crc32(value.subarray(4), crc32(key)), 0)
  return value
}

/** `undefined` for a value that is damaged, that belongs under another key, or that may not be shared. */
export function decodeItem(key: string, value: Buffer): Item | undefined {
  if (value.length < HEAD_LENGTH || value.readUInt32BE(0) !== crc32(value.subarray(4), crc32(key))) return undefined
  const bodyStart = HEAD_LENGTH + value.readUInt32BE(4)
  try {
    // A copy, since the value may be a view of a much larger network buffer.
    const body = Buffer.allocUnsafeSlow(value.length - bodyStart)
    value.copy(body, 0, bodyStart)
    if (bodyStart === HEAD_LENGTH) return body
    const data = JSON.parse(value.toString('utf8', HEAD_LENGTH, bodyStart))
    if (Array.isArray(data.vary)) return { vary: data.vary }
    const entry = makeEntry(data, data.inline ? body : undefined)
    return data.rules >= RULES ? entry : reassess(entry)
  } catch {
    return undefined
  }
}

/** The first release ignored the first three, and read the last too laxly. */
const MISREAD = ['cdn-cache-control', 'surrogate-control', 'x-accel-expires', 'expires']

/**
 * Picks out what the first release may have stored for too long, so it must not grow with the list of manifest formats.
 * It errs towards yes, which costs one revalidation.
 */
function mayBeLivePlaylist({ headers, body }: Entry): boolean {
  const isPlaylist = /mpegurl/i.test(headerText(headers['content-type'])) || body?.subarray(0, 10).includes('#EXTM3U')
  return Boolean(isPlaylist) && !body?.includes('#EXT-X-ENDLIST')
}

/**
 * Holds an entry of the first release to today's rules. Where they differ it expires sooner, and its revalidation then
 * gives it the right lifetime. `undefined` if it should never have been stored.
 */
function reassess(entry: Entry): Entry | undefined {
  const { headers } = entry
  const policy = cachePolicyOf(headers)
  if (!isShareable(headers, policy)) return undefined
  const stated = MISREAD.some((name) => name in headers) ? policy.lifetime : undefined
  const limit = policy.lifetime === undefined && mayBeLivePlaylist(entry) ? 0 : stated
  return makeEntry({ ...entry, ...shortened(entry, limit) }, entry.body)
}
