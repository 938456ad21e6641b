// Stand-ins for the processes of `edgeseal serve`, so that its logic can be tested in one process.
import { EventEmitter, once } from 'node:events'
import { connect } from 'node:net'
import { pino } from 'pino'
import { onTestFinished, vi } from 'vitest'
import { logSink } from './http.js'

export function recordingLogger() {
  const { lines, stream } = logSink()
  return { logger: pino({}, stream), lines, messages: () => lines.map(({ msg }) => msg) }
}

/** Sockets and promises go on as usual, while the test moves the timers. */
export function holdTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'] })
  onTestFinished(() => void vi.useRealTimers())
  return (seconds) => vi.advanceTimersByTimeAsync(seconds * 1000)
}

/** Unlike `vi.waitFor`, this does not move held timers. */
export async function until(isDone) {
  for (const end = Date.now() + 20_000; !isDone(); await new Promise(setImmediate)) {
    if (Date.now() > end) throw new Error(`still not so: ${isDone}`)
  }
}

/** Connects, and gives the `outcome`: what the server sent before it closed, or the error's code. */
export async function knock(port) {
  const socket = connect(port, '127.0.0.1')
  onTestFinished(() => void socket.destroy())
  const outcome = socket.toArray().then(String, ({ code }) => code)
  await once(socket, 'connect').catch(() => {})
  // The server accepts it in the same turn of the event loop or in the next.
  for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate)
  return { outcome }
}

/** A worker's process as the primary sees it. It writes its pid to each connection, and answers calls from `answers`. */
export class FakeWorker extends EventEmitter {
  connected = true
  received = []
  frozen = false
  hasDescriptors = true

  constructor(pid, answers) {
    super()
    this.pid = pid
    this.answers = { start: () => true, reload() {}, ...answers }
  }

  argumentsOf(name) {
    return this.received.filter((message) => message.name === name).map(({ argument }) => argument)
  }

  send(message, socket) {
    this.received.push(message)
    queueMicrotask(() => this.frozen || this.#handle(message, socket))
  }

  kill(signal, code = null) {
    this.connected = false
    this.frozen = true
    queueMicrotask(() => this.emit('exit', code, signal))
  }

  async #handle(message, socket) {
    if (message === 'ping') this.emit('message', 'pong')
    else if (message === 'drain') this.kill(null, 0)
    else if (message === 'connection') {
      if (this.hasDescriptors) socket.write(`${this.pid}`, () => this.emit('message', 'taken'))
    } else {
      const reply = await Promise.resolve(message.argument)
        .then(this.answers[message.name])
        .then(
          (result) => ({ result }),
          (error) => ({ error }),
        )
      this.emit('message', { id: message.id, ...reply })
    }
  }
}
