import { isIPv4, isIPv6 } from 'node:net'
import { ConfigError } from './errors.js'

/** One spelling for each address, an IPv4-mapped one being its IPv4 form. `undefined` for anything else. */
export function canonicalAddress(address: string | undefined): string | undefined {
  if (address === undefined || isIPv4(address)) return address
  const unzoned = address.replace(/%.*/s, '')
  if (!isIPv6(unzoned)) return undefined
  // A dual-stack server reports every IPv4 client like this, so it skips the costly general case (benchmark `batch`).
  if (/^::ffff:\d+\.[\d.]+$/.test(unzoned)) return unzoned.slice('::ffff:'.length)
  // Every runtime's URL parser shortens an address as RFC 5952 does. Not every SocketAddress does.
  const canonical = new URL(`http://[${unzoned}]`).hostname.slice(1, -1)
  const [, high, low = ''] = /^::ffff:(\w+):(\w+)$/.exec(canonical) ?? []
  return high === undefined ? canonical : Buffer.from(high.padStart(4, '0') + low.padStart(4, '0'), 'hex').join('.')
}

export function addressToSign(ip: unknown): string {
  const address = typeof ip === 'string' ? canonicalAddress(ip) : undefined
  if (address === undefined) throw new ConfigError('ip', "must be the client's IPv4 or IPv6 address")
  return address
}

const toInteger = (ipv4: string): number => ipv4.split('.').reduce((sum, octet) => sum * 256 + Number(octet), 0)

/** Whether a client is inside an IPv4 range such as `192.0.2.0/24`. False if either is malformed. */
export function isInRange(client: string | undefined, range: string): boolean {
  const address = canonicalAddress(client)
  const [, base = '', bits = '32'] = /^([\d.]+)(?:\/([12]?\d|3[0-2]))?$/.exec(range) ?? []
  if (address === undefined || !isIPv4(address) || !isIPv4(base)) return false
  const size = 2 ** (32 - Number(bits))
  return Math.floor(toInteger(address) / size) === Math.floor(toInteger(base) / size)
}
