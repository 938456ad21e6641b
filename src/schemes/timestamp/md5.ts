// MD5 (RFC 1321) for short links. For a text this small, the call into OpenSSL costs more than the hashing does.
// Longer texts use node:crypto, and the tests compare the two. Without this file, checking a link takes a tenth
// longer in the benchmark `batch`. Signing a playlist gains nothing from it, so signers use node:crypto.
// biome-ignore-all lint/style/noNonNullAssertion: each index is within a fixed-size array
import { hash } from 'node:crypto'
import { equalInConstantTime } from '../../core/compare.js'

/** In UTF-16 units, of which each makes three bytes at most. Past this, OpenSSL's assembly is the faster one. */
const MAX_LENGTH = 240

/** `words` reads the message in the processor's byte order, and MD5's is little-endian. */
const IS_USABLE = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1

const SINES = Int32Array.from({ length: 64 }, (_, i) => Math.abs(Math.sin(i + 1)) * 2 ** 32)
/** -1 for all but lower-case hex digits. */
const NIBBLES = Int32Array.from({ length: 256 }, (_, code) => '0123456789abcdef'.indexOf(String.fromCharCode(code)))

const message = new Uint8Array(3 * (32 + MAX_LENGTH) + 128)
const words = new Int32Array(message.buffer)
const encoder = new TextEncoder()
const state = new Int32Array(4)
const digest = Buffer.from(state.buffer)

const rotate = (x: number, by: number): number => (x << by) | (x >>> (32 - by))

/** The steps are written out because V8 would not inline sixteen calls, and the whole gain would be lost. */
function compress(block: number): void {
  let a = state[0]!
  let b = state[1]!
  let c = state[2]!
  let d = state[3]!
  for (let i = 0; i < 16; i += 4) {
    a = (b + rotate((a + SINES[i]! + words[block + i]! + (d ^ (b & (c ^ d)))) | 0, 7)) | 0
    d = (a + rotate((d + SINES[i + 1]! + words[block + i + 1]! + (c ^ (a & (b ^ c)))) | 0, 12)) | 0
    c = (d + rotate((c + SINES[i + 2]! + words[block + i + 2]! + (b ^ (d & (a ^ b)))) | 0, 17)) | 0
    b = (c + rotate((b + SINES[i + 3]! + words[block + i + 3]! + (a ^ (c & (d ^ a)))) | 0, 22)) | 0
  }
  for (let i = 16; i < 32; i += 4) {
    a = (b + rotate((a + SINES[i]! + words[block + ((5 * i + 1) & 15)]! + (c ^ (d & (b ^ c)))) | 0, 5)) | 0
    d = (a + rotate((d + SINES[i + 1]! + words[block + ((5 * i + 6) & 15)]! + (b ^ (c & (a ^ b)))) | 0, 9)) | 0
    c = (d + rotate((c + SINES[i + 2]! + words[block + ((5 * i + 11) & 15)]! + (a ^ (b & (d ^ a)))) | 0, 14)) | 0
    b = (c + rotate((b + SINES[i + 3]! + words[block + ((5 * i) & 15)]! + (d ^ (a & (c ^ d)))) | 0, 20)) | 0
  }
  for (let i = 32; i < 48; i += 4) {
    a = (b + rotate((a + SINES[i]! + words[block + ((3 * i + 5) & 15)]! + (d ^ c ^ b)) | 0, 4)) | 0
    d = (a + rotate((d + SINES[i + 1]! + words[block + ((3 * i + 8) & 15)]! + (c ^ b ^ a)) | 0, 11)) | 0
    c = (d + rotate((c + SINES[i + 2]! + words[block + ((3 * i + 11) & 15)]! + (b ^ a ^ d)) | 0, 16)) | 0
    b = (c + rotate((b + SINES[i + 3]! + words[block + ((3 * i + 14) & 15)]! + (a ^ d ^ c)) | 0, 23)) | 0
  }
  for (let i = 48; i < 64; i += 4) {
    a = (b + rotate((a + SINES[i]! + words[block + ((7 * i) & 15)]! + (c ^ (b | ~d))) | 0, 6)) | 0
    d = (a + rotate((d + SINES[i + 1]! + words[block + ((7 * i + 7) & 15)]! + (b ^ (a | ~c))) | 0, 10)) | 0
    c = (d + rotate((c + SINES[i + 2]! + words[block + ((7 * i + 14) & 15)]! + (a ^ (d | ~b))) | 0, 15)) | 0
    b = (c + rotate((b + SINES[i + 3]! + words[block + ((7 * i + 5) & 15)]! + (d ^ (c | ~a))) | 0, 21)) | 0
  }
  state[0] = state[0]! + a
  state[1] = state[1]! + b
  state[2] = state[2]! + c
  state[3] = state[3]! + d
}

/** Puts into `digest` the MD5 of `message` from `start`, a multiple of four, to `end`. */
function hashMessage(start: number, end: number): void {
  const length = end - start
  const last = (start >> 2) + (((length + 8) >> 6) + 1) * 16
  message[end] = 0x80
  for (let at = end + 1; at % 4 !== 0; at++) message[at] = 0
  for (let at = (end >> 2) + 1; at < last; at++) words[at] = 0
  words[last - 2] = length * 8

  state[0] = 0x67452301
  state[1] = 0xefcdab89
  state[2] = 0x98badcfe
  state[3] = 0x10325476
  for (let block = start >> 2; block < last; block += 16) compress(block)
}

/** Whether `hex` is the lower-case MD5 of `text`. No branch or index depends on the digest. */
export function isMd5Of(text: string, hex: string): boolean {
  if (!IS_USABLE || text.length > MAX_LENGTH || hex.length !== 32) return equalInConstantTime(hash('md5', text), hex)

  // The digits are encoded along with the text, since bytes are quicker to read than the characters of a slice.
  hashMessage(32, encoder.encodeInto(hex + text, message).written)
  let difference = 0
  for (let i = 0; i < 16; i++)
    difference |= ((NIBBLES[message[2 * i]!]! << 4) | NIBBLES[message[2 * i + 1]!]!) ^ digest[i]!
  return difference === 0
}
