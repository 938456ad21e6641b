import type { Server } from 'node:http'
import type { Socket } from 'node:net'
import { Server as TlsServer } from 'node:tls'
import { MAX_ORIGIN_TIMEOUT } from '../origin/origin.js'

/** Longer than any wait for the origin. */
const STALL_MS = (MAX_ORIGIN_TIMEOUT + 60) * 1000
const SWEEP_MS = 5000

/**
 * Ends the connection of a viewer who has stopped reading. `server.timeout` would make a timer for each request, so
 * only a connection that a sweep finds without one gets it. Node puts its keep-alive timer in its place afterwards.
 */
export function timeOutStalls(server: Server): void {
  const sockets = new Set<Socket>()
  let sweeps: NodeJS.Timeout | undefined
  function sweep(): void {
    for (const socket of sockets) if (!socket.timeout) socket.setTimeout(STALL_MS)
  }
  function forget(this: Socket): void {
    sockets.delete(this)
    if (sockets.size === 0) clearInterval(sweeps)
  }
  server.on(server instanceof TlsServer ? 'secureConnection' : 'connection', (socket: Socket) => {
    if (sockets.size === 0) sweeps = setInterval(sweep, SWEEP_MS).unref()
    sockets.add(socket.once('close', forget))
  })
}
