import { once } from 'node:events'
import { connect } from 'node:net'
import { join } from 'node:path'
import { connect as connectTls } from 'node:tls'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { createEdge } from '../../../src/edge/index.ts'
import { chain, startOrigin } from '../../support/edge.js'
import { KEY, typeA } from '../../support/links.js'
import { until } from '../../support/pool.js'
import { folder } from '../../support/system.js'
import { certificate } from '../../support/tls.js'

const { cert, key } = certificate('localhost')

it.each([
  ['a plain connection', {}, (port) => connect(port, '127.0.0.1')],
  [
    'TLS',
    { tlsCert: cert, tlsKey: key },
    (port) => connectTls(port, '127.0.0.1', { ca: cert, servername: 'localhost' }),
  ],
])('gives a response that lasts a time-out of three minutes, which ends %s', async (_name, config, open) => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  const { app, base } = await chain((req, res) => req.url.startsWith('/quick') && res.end(), config)
  const client = open(Number(new URL(base).port)).resume()
  onTestFinished(() => client.destroy())
  const ask = async (url) => {
    client.write(`GET ${typeA(url)} HTTP/1.1\r\nHost: a.test\r\n\r\n`)
    return (await once(app.server, 'request'))[1]
  }

  const quick = await ask('/quick')
  const { socket } = quick
  await once(quick, 'close')
  const keepAlive = socket.timeout
  vi.advanceTimersByTime(5000)
  expect(socket.timeout).toBe(keepAlive)

  await ask('/held')
  vi.advanceTimersByTime(5000)
  expect(socket.timeout).toBe(180_000)
  socket.setTimeout(1)
  await once(client, 'close')
})

describe.each([
  ['a plain connection', {}, (path) => connect(path)],
  ['TLS', { tlsCert: cert, tlsKey: key }, (path) => connectTls({ path, ca: cert, servername: 'localhost' })],
])('a viewer on %s', (_name, config, open) => {
  /** One large write that the viewer does not read. A Unix socket's buffer is small, unlike loopback's. */
  async function stall() {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
    const origin = await startOrigin((_req, res) => res.end(Buffer.alloc(4_000_000)))
    const options = { scheme: 'tencent-a', keys: KEY, origin: origin.url, sliceSize: '4MiB', logLevel: 'silent' }
    const edge = createEdge({ ...options, ...config, drainTimeout: 0 })
    const path = join(folder(), 'edge.sock')
    await edge.listen({ path })
    onTestFinished(() => edge.close())
    const accepted = once(edge.server, 'connection')
    const viewer = open(path).on('error', () => {})
    onTestFinished(() => void viewer.destroy())
    viewer.write(`GET ${typeA('/a')} HTTP/1.1\r\nHost: a.test\r\n\r\n`)
    const [socket] = await accepted
    await until(() => viewer.readableLength >= viewer.readableHighWaterMark)
    return { viewer, socket }
  }

  async function pass(seconds) {
    for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate)
    vi.advanceTimersByTime(seconds * 1000)
  }

  it('is cut off after three minutes without reading, whatever it sends', async () => {
    const { viewer, socket } = await stall()
    await pass(179)
    viewer.write('\r\n')
    expect(socket.destroyed).toBe(false)
    await pass(2)
    expect(socket.destroyed).toBe(true)
  })

  it('stays for as long as it reads a little, even within one write', async () => {
    const { viewer, socket } = await stall()
    for (let round = 1; round <= 3; round++) {
      await pass(170)
      await until(() => viewer.read() !== null && viewer.bytesRead > round * 500_000)
    }
    expect(socket.destroyed).toBe(false)
  })
})
