import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect, createServer as createTcpServer } from 'node:net'
import { Writable } from 'node:stream'
import { Client } from 'undici'
import { onTestFinished } from 'vitest'
import { WebSocket } from 'ws'

/** Sends `path` exactly as written, which fetch would not. */
export async function send(base, path, { connect, ...options } = {}) {
  const client = new Client(base, { connect })
  try {
    const { statusCode, headers, body } = await client.request({ method: 'GET', path, ...options })
    const bytes = Buffer.from(await body.arrayBuffer())
    return {
      status: statusCode,
      headers,
      bytes,
      get text() {
        return bytes.toString()
      },
      get json() {
        return JSON.parse(bytes)
      },
    }
  } finally {
    await client.destroy()
  }
}

/** For requests that an HTTP client refuses to make. Resolves with all that the server sent. */
export async function sendRaw(base, head) {
  const socket = connect(new URL(base).port, '127.0.0.1')
  socket.write(head, 'latin1')
  let received = ''
  socket
    .on('error', () => {})
    .on('data', (chunk) => {
      received += chunk
    })
  await new Promise((resolve) => socket.on('close', resolve))
  return received
}

/** The first message of a WebSocket, or the status that refused it. */
export function dial(base, path) {
  const socket = new WebSocket(base.replace('http', 'ws') + path)
  onTestFinished(() => socket.terminate())
  return new Promise((resolve, reject) => {
    socket.on('message', (data) => resolve(String(data))).on('error', reject)
    socket.on('unexpected-response', (_req, res) => resolve(res.statusCode))
  })
}

export async function listen(handler, create = (listener) => createServer({ maxHeaderSize: 65_536 }, listener)) {
  const server = create(handler).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

export function listenFastify(app) {
  onTestFinished(() => {
    app.server.closeAllConnections()
    return app.close()
  })
  return app.listen({ host: '127.0.0.1', port: 0 })
}

export async function freePort() {
  const server = createTcpServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** A pino destination that keeps its lines. */
export function logSink() {
  const lines = []
  const stream = new Writable({
    write(chunk, _encoding, done) {
      lines.push(JSON.parse(chunk))
      done()
    },
  })
  return { lines, stream }
}
