import { readFileSync } from 'node:fs'
import { ConfigError } from '../core/errors.js'

/** By the byte-order mark or, without one, by the zero byte that UTF-16 puts beside an ASCII character. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le'
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8'
}

const decoderFor = (start: Uint8Array) => new TextDecoder(encodingOf(start), { fatal: true })
const NOT_TEXT = 'is not UTF-8 or UTF-16 text; save it as UTF-8'

const READ_PROBLEMS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file; check the path',
  EACCES: 'may not be read; check its permissions',
  EISDIR: 'is a folder; name a file',
}

/** A file's text with `\n` line ends, however an editor saved it. */
export function readText(file: string): string {
  let bytes: Buffer
  try {
    bytes = readFileSync(file)
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException
    throw new ConfigError(file, READ_PROBLEMS[code] ?? `cannot be read (${code})`, 'unreadable')
  }
  let text: string
  try {
    text = decoderFor(bytes).decode(bytes)
  } catch {
    const lines = new TextDecoder(encodingOf(bytes)).decode(bytes).split('\n')
    throw new ConfigError(file, `${NOT_TEXT} (see line ${lines.findIndex((line) => line.includes('\ufffd')) + 1})`)
  }
  if (text.includes('\0')) throw new ConfigError(file, NOT_TEXT)
  // Joined files repeat the byte-order mark, and DOS tools end a file with Ctrl-Z.
  return text
    .replace(/\r+\n?/g, '\n')
    .replaceAll('\ufeff', '')
    .replaceAll('\x1a', '')
}

/** The trimmed lines of a stream, as they arrive. */
export async function* readLines(input: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: ReturnType<typeof decoderFor> | undefined
  let unfinished = ''
  const decode = (chunk?: Buffer) => {
    try {
      return decoder?.decode(chunk, { stream: chunk !== undefined }) ?? ''
    } catch {
      throw new ConfigError('standard input', NOT_TEXT)
    }
  }
  for await (const chunk of input) {
    decoder ??= decoderFor(chunk)
    const lines = decode(chunk).split('\n')
    lines[0] = unfinished + lines[0]
    unfinished = lines.pop() ?? ''
    for (const line of lines) yield line.trim()
  }
  yield (unfinished + decode()).trim()
}

/** Keeps users' text from acting on a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`)
}

export function complain(message: string): void {
  process.stderr.write(`edgeseal: ${printable(message)}\n`)
}
