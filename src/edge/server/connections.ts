// How the server's connections end when their viewers do not end them: in a stall, and in a drain.
import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { TLSSocket, Server as TlsServer } from 'node:tls'
import type { Logger } from 'pino'
import { MAX_ORIGIN_TIMEOUT } from '../origin/origin.js'
import { cutOff } from '../viewer/respond.js'

/** How long a response may stand still. It is longer than any wait for the origin. */
const STALL_MS = (MAX_ORIGIN_TIMEOUT + 60) * 1000
const STALL_SWEEP_MS = 1000

/** How long a connection that has sent nothing yet, such as a browser's preconnect, has for its request in a drain. */
const SILENCE_MS = 1000
const DRAIN_SWEEP_MS = 50

/** The bytes that the kernel has not taken yet. The public counters move only when a whole slice has left. */
const unsentBytes = (socket: Socket & { _handle?: { writeQueueSize?: number } | null }): number =>
  socket._handle?.writeQueueSize ?? 0

/** The open connections, also those that are handed to the server. With TLS each has two sockets, and both are here. */
class Connections {
  readonly sockets = new Set<Socket>()
  private readonly server: Server
  /** The sockets that had unsent bytes at the last sweep, how far they had got, and for how long they had stood there. */
  private stalls = new Map<Socket, { sent: number; ms: number }>()
  private sweeps: NodeJS.Timeout | undefined
  private onEmpty = () => {}

  constructor(server: Server) {
    this.server = server
    for (const event of ['connection', 'secureConnection']) server.on(event, (socket) => this.add(socket))
  }

  whenEmpty(): Promise<void> {
    return new Promise((resolve) => {
      this.onEmpty = resolve
    })
  }

  /** The plain socket below a TLS one cannot be reset, since TLS has taken it over. */
  cut(socket: Socket): void {
    if (this.server instanceof TlsServer) socket.destroy()
    else cutOff(socket)
  }

  private add(socket: Socket): void {
    if (this.sockets.size === 0) this.sweeps = setInterval(() => this.cutStalled(), STALL_SWEEP_MS).unref()
    this.sockets.add(socket)
    // A socket gets its member `timeout` when one is first set. If the sweep did that for some, V8 would see sockets of
    // several shapes in all of Node's HTTP code, which costs 8% in `hit-4k`.
    socket.setTimeout(socket.timeout ?? 0)
    socket.once('close', () => {
      this.sockets.delete(socket)
      if (this.sockets.size > 0) return
      clearInterval(this.sweeps)
      this.stalls.clear()
      this.onEmpty()
    })
  }

  /**
   * Node's own time-out ends a response that has nothing to send. It would not stop a viewer who has ceased to read,
   * since it starts over once when a write is under way, and again at every byte that the viewer sends.
   */
  private cutStalled(): void {
    const before = this.stalls
    this.stalls = new Map()
    for (const socket of this.sockets) {
      // Node replaces this with its keep-alive timer after the response.
      if (!socket.timeout) socket.setTimeout(STALL_MS)
      // Only the plain socket below a TLS one shows how much of a write has left.
      const unsent = socket instanceof TLSSocket ? 0 : unsentBytes(socket)
      if (unsent === 0) continue
      const sent = socket.bytesWritten - unsent
      const last = before.get(socket)
      const ms = last?.sent === sent ? last.ms + STALL_SWEEP_MS : 0
      if (ms >= STALL_MS) this.cut(socket)
      else this.stalls.set(socket, { sent, ms })
    }
  }
}

function lastOnItsConnection(_req: IncomingMessage, res: ServerResponse): void {
  res.shouldKeepAlive = false
}

/**
 * Cuts off stalled viewers, and makes `server.close()` a drain: it calls back when every response has left, and cuts off
 * what remains after `timeout` seconds, if given.
 */
export function watchConnections(server: Server, timeout: number | undefined, logger: Logger): void {
  const connections = new Connections(server)
  const { sockets } = connections

  // Only Node knows which connections are between two requests. But it takes a response for finished at `end()`, so
  // those that are still sending one are shielded while it looks.
  const closeIdle = server.closeIdleConnections.bind(server)
  server.closeIdleConnections = () => {
    const sending = [...sockets].filter((socket) => socket.writableLength > 0)
    for (const socket of sending) socket.destroy = () => socket
    closeIdle()
    for (const socket of sending) Reflect.deleteProperty(socket, 'destroy')
  }

  function giveUp(): void {
    logger.warn('drainTimeout has passed; closing the remaining connections')
    for (const socket of sockets) connections.cut(socket)
  }

  async function drain(): Promise<void> {
    if (sockets.size === 0) return
    server.prependListener('request', lastOnItsConnection)
    const silentUntil = performance.now() + SILENCE_MS
    const sweeps = setInterval(() => {
      server.closeIdleConnections()
      if (performance.now() > silentUntil) for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy()
    }, DRAIN_SWEEP_MS)
    const deadline = timeout === undefined ? undefined : setTimeout(giveUp, timeout * 1000)
    await connections.whenEmpty()
    clearInterval(sweeps)
    clearTimeout(deadline)
    server.off('request', lastOnItsConnection)
  }

  const close = server.close.bind(server)
  let draining: Promise<void> | undefined
  server.close = (callback) => {
    const closed = new Promise<Error | undefined>((resolve) => close(resolve))
    draining ??= drain().finally(() => {
      draining = undefined
    })
    void Promise.all([closed, draining]).then(([error]) => callback?.(error))
    return server
  }
}
