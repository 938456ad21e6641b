import type { Dispatcher } from 'undici'
import type { OriginResponse, PullSignal } from '../cache/request.js'
import { httpDateNow } from '../http/date.js'
import { abandoned, asGatewayError, type GatewayError, timedOut } from '../http/gateway-error.js'
import { endToEnd, type Headers, lengthOf } from '../http/headers.js'

/** The origin is paused while this much waits to be read. */
const HIGH_WATER = 256 * 1024

const END = { done: true, value: undefined } as const

interface Settlers<T> {
  resolve(value: T): void
  reject(error: unknown): void
}

/** One request to an HTTP origin, and its body. A Node stream in between would cost more than a small file's transfer. */
export class Exchange implements Dispatcher.DispatchHandler, AsyncIterableIterator<Buffer> {
  private readonly secret: string | undefined
  private readonly timeoutMs: number
  private sentAt = 0
  private deadline: NodeJS.Timeout | undefined
  private head: Settlers<OriginResponse> | undefined
  private controller: Dispatcher.DispatchController | undefined
  private readonly chunks: Buffer[] = []
  private buffered = 0
  private remaining = Number.POSITIVE_INFINITY
  private reader: Settlers<IteratorResult<Buffer>> | undefined
  private ended = false
  private failure: GatewayError | undefined

  /** `head` is rejected with undici's own error, by which the caller decides whether to try again. */
  constructor(
    head: Settlers<OriginResponse>,
    secret: string | undefined,
    signal: PullSignal | undefined,
    timeoutMs: number,
  ) {
    this.timeoutMs = timeoutMs
    this.head = head
    this.secret = secret
    if (signal) signal.onAbort = this.discard
  }

  readonly discard = (): void => {
    if (!this.ended) this.abort(abandoned())
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller
    this.sentAt = performance.now()
    if (this.failure) controller.abort(this.failure)
  }

  onResponseStart(_controller: unknown, status: number, received: Partial<Headers>): void {
    if (status < 200) {
      // undici starts its own time-out anew at each interim response, so they could hold a pull for ever.
      this.deadline ??= setTimeout(
        () => this.abort(timedOut()),
        Math.max(this.sentAt + this.timeoutMs - performance.now(), 0),
      )
      return
    }
    clearTimeout(this.deadline)
    const headers = endToEnd(received)
    this.remaining = lengthOf(headers) ?? Number.POSITIVE_INFINITY
    headers.date ??= httpDateNow()
    // These have no body, but undici reports one as cut short if they state a length, as a 304 may.
    if (status === 204 || status === 304) {
      this.ended = true
      delete headers['content-length']
    }
    this.head?.resolve({ status, headers, body: this, secret: this.secret, discard: this.discard })
    this.head = undefined
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (chunk.length === 0 || this.ended) return
    this.remaining -= chunk.length
    if (this.reader) return void this.takeReader()?.resolve({ done: false, value: chunk })
    this.chunks.push(chunk)
    this.buffered += chunk.length
    // Paused at the last piece, undici would not finish the response, and would take an idle close for a cut.
    if (this.buffered >= HIGH_WATER && this.remaining > 0) controller.pause()
  }

  onResponseEnd(): void {
    this.ended = true
    this.takeReader()?.resolve(END)
  }

  onResponseError(_controller: unknown, error: Error): void {
    if (this.ended) return
    this.ended = true
    clearTimeout(this.deadline)
    this.failure = asGatewayError(error, 'The origin broke off its response')
    this.head?.reject(error)
    this.takeReader()?.reject(this.failure)
  }

  next(): Promise<IteratorResult<Buffer>> {
    if (this.failure) return Promise.reject(this.failure)
    const value = this.chunks.shift()
    if (value) {
      this.buffered -= value.length
      if (this.buffered === 0 && !this.ended) this.controller?.resume()
      return Promise.resolve({ done: false, value })
    }
    if (this.ended) return Promise.resolve(END)
    return new Promise((resolve, reject) => {
      this.reader = { resolve, reject }
    })
  }

  async return(): Promise<IteratorResult<Buffer>> {
    this.discard()
    return END
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  private abort(error: GatewayError): void {
    this.onResponseError(this.controller, error)
    this.controller?.abort(error)
  }

  private takeReader() {
    const { reader } = this
    this.reader = undefined
    return reader
  }
}
