import type { HookHandlerDoneFunction as Done, FastifyReply, FastifyRequest } from 'fastify'
import type { Refused } from '../../core/types.js'
import { watchOnReject } from '../../guard/warnings.js'
import type { Protection } from './registration.js'

/** Sends the fixed response, or lets `onReject` answer. `done` is called only with an error, so no handler runs. */
export function refuse(
  { guard, options }: Protection,
  verdict: Refused,
  request: FastifyRequest,
  reply: FastifyReply,
  done: Done,
): void {
  const { policy } = guard
  const { status, headers, body } = policy.refusal(verdict)
  closeHandshake(request, reply)
  reply.headers(headers)
  if (!options.onReject) return void reply.code(status).send(body)
  // Set on the raw response, since reply.redirect() would keep a status that was set with reply.code().
  reply.raw.statusCode = status
  watchOnReject(policy, reply.raw, () => options.onReject?.(verdict, request, reply)).catch((error) =>
    done(error || new Error('onReject failed')),
  )
}

/**
 * Node gives up the socket of a WebSocket handshake, with its timeouts and its error listener. The plugin that takes
 * it, such as @fastify/websocket, closes it only if its own hook has run, which a refusal prevents.
 */
export function closeHandshake({ headers }: FastifyRequest, reply: FastifyReply): void {
  const { socket } = reply.raw
  if (headers.upgrade === undefined || !socket) return
  reply.header('connection', 'close')
  socket.on('error', () => socket.destroy())
  reply.raw.once('finish', () => socket.end(() => socket.destroy()))
}
