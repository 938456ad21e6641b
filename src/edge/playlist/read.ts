import { promisify } from 'node:util'
import { brotliDecompress, unzip } from 'node:zlib'
import { codeOf, GatewayError } from '../gateway-error.js'
import { encodingOf, type Headers } from '../headers.js'

const DECODERS = new Map([
  ['gzip', promisify(unzip)],
  ['x-gzip', promisify(unzip)],
  ['deflate', promisify(unzip)],
  ['br', promisify(brotliDecompress)],
])

/** A playlist's bytes, decompressed. The limit holds both before and after decompression. */
export async function readPlaylist(headers: Headers, body: AsyncIterable<Buffer>, limit: number): Promise<Buffer> {
  const tooLarge = () => new GatewayError(502, `The playlist is too large to sign: playlistLimit is ${limit} bytes`)
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of body) {
    length += chunk.length
    if (length > limit) throw tooLarge()
    chunks.push(chunk)
  }

  const encoding = encodingOf(headers)
  if (encoding === '') return Buffer.concat(chunks)
  const decode = DECODERS.get(encoding)
  if (!decode) throw new GatewayError(502, 'The playlist has an unknown Content-Encoding')
  return decode(Buffer.concat(chunks), { maxOutputLength: limit }).catch((error) => {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE'
      ? tooLarge()
      : new GatewayError(502, 'The playlist cannot be decompressed')
  })
}
