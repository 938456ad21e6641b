import { promisify } from 'node:util'
import { brotliDecompress, unzip } from 'node:zlib'
import { codeOf } from './gateway-error.js'
import { encodingOf, type Headers } from './headers.js'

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
