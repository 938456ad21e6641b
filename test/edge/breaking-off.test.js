// Vitest fails a run on any uncaught error or rejection, which is what would end the process.
import { once } from 'node:events'
import { connect } from 'node:net'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { createEdge } from '../../src/edge/index.ts'
import { gate, startOrigin } from '../support/edge.js'
import { listenFastify, send } from '../support/http.js'
import { KEY, typeA } from '../support/links.js'
import { folder } from '../support/system.js'

const edgeFor = (origin) => createEdge({ scheme: 'tencent-a', keys: KEY, origin: origin.url, logLevel: 'silent' })

it.runIf(process.platform !== 'win32').each([
  ['a Unix socket', () => ({ path: join(folder(), 'edge.sock') }), undefined],
  ['TCP', () => ({ host: '127.0.0.1', port: 0 }), 'ECONNRESET'],
])('ends only the connection of an HTTP/1.0 viewer on %s when the origin breaks off', async (_name, address, code) => {
  const { open, opened } = gate()
  const origin = await startOrigin((req, res) => {
    if (req.url.startsWith('/whole')) return res.end('whole')
    res.writeHead(200, { 'cache-control': 'no-store' }).write('start')
    opened.then(() => res.destroy())
  })
  const app = edgeFor(origin)
  onTestFinished(() => app.close())
  const where = address()
  await app.listen(where)
  const ask = (path) => {
    const socket = connect({ ...where, port: app.server.address().port })
    socket.write(`GET ${typeA(path)} HTTP/1.0\r\n\r\n`)
    return socket
  }

  const socket = ask('/broken')
  await once(socket, 'data')
  open()
  expect((await once(socket, 'close').catch((error) => error)).code).toBe(code)
  expect(String(Buffer.concat(await ask('/whole').toArray()))).toMatch(/^HTTP\/1.1 200.*whole$/s)
})

it('ends only that connection if not even the error can be sent', async () => {
  const app = edgeFor(await startOrigin((_req, res) => res.end('file')))
  app.addHook('onRequest', async ({ headers }, { raw }) => {
    if (!headers['x-break']) return
    raw.writeHead = () => {
      throw new Error('a wrapper of writeHead has failed')
    }
  })
  const base = await listenFastify(app)
  for (const cacheStatus of ['MISS', 'HIT']) {
    await expect(send(base, typeA('/a'), { headers: { 'x-break': cacheStatus } })).rejects.toThrow('other side closed')
  }
  expect((await send(base, typeA('/a'))).text).toBe('file')
})
