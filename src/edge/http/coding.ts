import { promisify } from 'node:util'
import { brotliDecompress, unzip } from 'node:zlib'
import { codeOf } from './gateway-error.js'
import { encodingOf, type Headers, headerItems } from './headers.js'

const DECODERS = new Map([
  ['gzip', promisify(unzip)],
  ['x-gzip', promisify(unzip)],
  ['deflate', promisify(unzip)],
  ['br', promisify(brotliDecompress)],
])

/** A whole body without its Content-Encoding, of `limit` bytes at most. */
export async function decompress(
  headers: Headers,
  body: Buffer,
  limit: number,
): Promise<Buffer | 'too large' | 'unreadable'> {
  const encoding = encodingOf(headers)
  if (encoding === '') return body
  const decoded = DECODERS.get(encoding)?.(body, { maxOutputLength: limit })
  return (
    decoded?.catch((error) => (codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? 'too large' : 'unreadable')) ?? 'unreadable'
  )
}

/**
 * `Accept-Language` as browsers write it: `en-US,en;q=0.9`. Neither its case nor the spaces between its items mean
 * anything, so all such spellings share an entry.
 */
export function normaliseLanguages(header: Headers[string]): string {
  const items = headerItems(header).map((item) =>
    item
      .split(';')
      .map((part) => part.trim())
      .join(';'),
  )
  return items.join().replace(/-[a-z]{2}(?![a-z\d])|-[a-z](?=[a-z]{3}(?![a-z\d]))/g, (start) => start.toUpperCase())
}

/** One of four values, so that `gzip, br` and `br, gzip` share an entry. */
export function normaliseEncodings(header: Headers[string] | undefined): string {
  if (header === undefined) return 'identity'
  const items = headerItems(header).map((item) => item.split(';').map((part) => part.trim()))
  const accepts = (coding: string) =>
    items.some(([name, weight = '']) => name === coding && !/^q=0(\.0*)?$/.test(weight))
  return ['br', 'gzip'].filter(accepts).join(', ') || 'identity'
}
