// The way of log lines to standard output. pino's own destination waits for a reader that has stopped, and ends the
// process on a full disk.
import { fstatSync, write, writeSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'

/** `error` is a code such as `ENOSPC`. `EAGAIN` means that the reader is behind. */
interface WriteResult {
  readonly written: number
  readonly error?: string
}

/** Where log lines go. Neither method waits for a reader. */
interface Output {
  write(bytes: Buffer, done: (result: WriteResult) => void): void
  writeNow(bytes: Buffer): WriteResult
}

const NEWLINE = 10

/** A pipe takes this much whole or not at all, so lines stay apart from those of other processes that share it. */
const PIPE_BUF = 4096

const failure = (written: number, error: unknown) => ({ written, error: (error as { code?: string }).code ?? 'EIO' })

function writeLines(fd: number, bytes: Buffer): WriteResult {
  let written = 0
  try {
    while (written < bytes.length) {
      const lastThatFits = bytes.lastIndexOf(NEWLINE, written + PIPE_BUF - 1)
      const end = lastThatFits >= written ? lastThatFits + 1 : bytes.indexOf(NEWLINE, written) + 1 || bytes.length
      written += writeSync(fd, bytes, written, end - written)
    }
    return { written }
  } catch (error) {
    return failure(written, error)
  }
}

/** Writes to a file block. Through the thread pool, a slow disk holds up one of its threads and not the requests. */
function fileOutput(fd: number): Output {
  return {
    write: (bytes, done) => write(fd, bytes, (error, written) => done(error ? failure(0, error) : { written })),
    writeNow: (bytes) => writeLines(fd, bytes),
  }
}

type Stdout = typeof process.stdout & { _handle?: { setBlocking?(blocking: boolean): void } }

/**
 * A pipe, socket or terminal. The thread pool is no use here, since a write that is stuck in it prevents the exit.
 * Node makes terminals blocking, and starting a child process does that to a pipe, so the mode is set for each batch.
 */
function streamOutput(stdout: Stdout): Output {
  const handle = process.platform === 'win32' ? undefined : stdout._handle
  function writeNow(bytes: Buffer): WriteResult {
    handle?.setBlocking?.(false)
    const result = writeLines(1, bytes)
    if (stdout.isTTY) handle?.setBlocking?.(true)
    return result
  }
  return { write: (bytes, done) => done(writeNow(bytes)), writeNow }
}

function standardOutput(): Output {
  return fstatSync(1).isFile() ? fileOutput(1) : streamOutput(process.stdout)
}

/** Writing lines in batches gains 5% in `hit-4k-logs`. */
const BATCH_LENGTH = 32 * 1024
const BATCH_MS = 20
const MAX_RETRY_MS = 100
const MAX_BUFFERED = 8 * 1024 * 1024
/** At exit, how long a reader may take nothing, and how long it may take in all. */
const STALL_MS = 1000
const EXIT_MS = 5000

function countLines(bytes: Buffer): number {
  let count = 0
  for (let at = bytes.indexOf(NEWLINE); at !== -1; at = bytes.indexOf(NEWLINE, at + 1)) count++
  return count
}

const sleep = (ms: number) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)

/** A pino destination that writes in batches and never waits. What it can neither write nor hold, it drops and counts. */
export class LogDestination {
  dropped = 0
  private readonly output: Output
  private batch = ''
  /** Closed batches. Each ends with a whole line. */
  private readonly queue: Buffer[] = []
  private buffered = 0
  /** The last write stopped in the middle of the queue's first line. */
  private midLine = false
  private writing = false
  private timer: NodeJS.Timeout | undefined
  /** Zero unless the last write failed. */
  private retryMs = 0
  private writtenAt = 0
  /** When the first wait for the present backlog began, so that a close and the exit after it share one limit. */
  private awaitedAt: number | undefined

  constructor(output: Output) {
    this.output = output
  }

  write(line: string): void {
    this.batch += line
    if (this.batch.length >= BATCH_LENGTH) this.flush()
    else this.flushIn(BATCH_MS)
  }

  /** Takes whole lines from another process. */
  forward(lines: Buffer): void {
    this.closeBatch()
    this.enqueue(lines)
    this.writeQueue()
  }

  /** Writes what the output takes at once. */
  flush(done?: () => void): void {
    this.closeBatch()
    this.writeQueue()
    done?.()
  }

  /** Waits for a reader or disk that is slow, but not for one that has stopped. */
  async drain(): Promise<void> {
    for (this.flush(); this.isWorthWaiting(); this.flush()) await pause(2)
  }

  /** As `drain`, where the event loop no longer runs. */
  flushBeforeExit(): void {
    this.closeBatch()
    while (this.queue.length > 0 && this.isWorthWaiting()) {
      const bytes = this.queue.shift() as Buffer
      const result = this.output.writeNow(bytes)
      this.settle(bytes, result)
      if (result.error === 'EAGAIN') sleep(2)
      else if (result.error) return
    }
  }

  private isWorthWaiting(): boolean {
    if (this.buffered === 0) return false
    const now = performance.now()
    this.awaitedAt ??= now
    return now < this.awaitedAt + EXIT_MS && now < Math.max(this.awaitedAt, this.writtenAt) + STALL_MS
  }

  private flushIn(ms: number): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined
      this.flush()
    }, ms).unref()
  }

  private closeBatch(): void {
    if (this.batch !== '') this.enqueue(Buffer.from(this.batch))
    this.batch = ''
  }

  private enqueue(lines: Buffer): void {
    if (this.buffered + lines.length > MAX_BUFFERED) this.dropped += countLines(lines)
    else {
      this.queue.push(lines)
      this.buffered += lines.length
    }
  }

  private writeQueue(): void {
    if (this.writing || this.queue.length === 0) return
    const bytes = this.takeQueued()
    this.writing = true
    this.output.write(bytes, (result) => {
      this.writing = false
      this.settle(bytes, result)
      const backOff = result.written > 0 ? 1 : Math.min(this.retryMs * 2 + 1, MAX_RETRY_MS)
      this.retryMs = result.error ? backOff : 0
      if (!result.error) this.writeQueue()
      else if (this.queue.length > 0) this.flushIn(this.retryMs)
    })
  }

  /** A busy process gets to start one write to a file in each turn of its event loop, so that one must be large. */
  private takeQueued(): Buffer {
    let count = 0
    for (let length = 0; count < this.queue.length && length < MAX_BUFFERED / 8; count++) {
      length += (this.queue[count] as Buffer).length
    }
    return count === 1 || this.retryMs > 0 ? (this.queue.shift() as Buffer) : Buffer.concat(this.queue.splice(0, count))
  }

  private settle(bytes: Buffer, { written, error }: WriteResult): void {
    if (written > 0) {
      this.midLine = bytes[written - 1] !== NEWLINE
      this.writtenAt = performance.now()
    }
    this.buffered -= written
    if (written < bytes.length) this.queue.unshift(bytes.subarray(written))
    if (error && error !== 'EAGAIN') this.dropQueue()
    if (this.buffered === 0) this.awaitedAt = undefined
  }

  /** The output has failed. The rest of a line that was begun stays, so that the log holds no half line when it recovers. */
  private dropQueue(): void {
    const [first] = this.queue
    for (const bytes of this.queue.splice(0)) this.dropped += countLines(bytes)
    this.buffered = 0
    if (!first || !this.midLine) return
    this.dropped--
    this.enqueue(first.subarray(0, first.indexOf(NEWLINE) + 1))
  }
}

let stdout: LogDestination | undefined

/** Standard output belongs to the process and not to an edge. With a buffer each, two edges would cut into each other's lines. */
export function stdoutDestination(): LogDestination {
  if (!stdout) {
    const destination = new LogDestination(standardOutput())
    process.once('exit', () => destination.flushBeforeExit())
    stdout = destination
  }
  return stdout
}

export const droppedLogLines = (): number => stdout?.dropped ?? 0
