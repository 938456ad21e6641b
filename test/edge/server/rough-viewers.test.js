// Vitest fails a run on an uncaught exception, which in production would have ended the process.
import { once } from 'node:events'
import { request } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { createEdge } from '../../../src/edge/index.ts'
import { chain, gate, startOrigin } from '../../support/edge.js'
import { sendRaw } from '../../support/http.js'
import { KEY, typeA } from '../../support/links.js'
import { recordingLogger } from '../../support/pool.js'
import { eventually, folder } from '../../support/system.js'

const requestFor = (url, ...headers) => [`GET ${url} HTTP/1.1`, 'Host: a.test', ...headers, '', ''].join('\r\n')
const statusesIn = (text) => [...text.matchAll(/HTTP\/1.1 (\d+)/g)].map(([, status]) => Number(status))
const LAST = requestFor('/refused', 'Connection: close')

describe.each([
  ['through Fastify', false],
  ['on the short path', true],
])('%s', (_name, isShort) => {
  async function start(handler, config) {
    const edge = await chain(handler, config)
    if (isShort) edge.app.takeShortPath()
    return edge
  }

  it('pulls for 32 pipelined requests at most, and refuses the others', async () => {
    const held = gate()
    const { base, pulls } = await start((_req, res) => held.opened.then(() => res.end('file')))
    const requests = Array.from({ length: 100 }, (_, index) => requestFor(typeA(`/${index}`)))
    const answers = sendRaw(base, requests.join('') + LAST)
    await eventually(() => expect(pulls.length).toBeGreaterThanOrEqual(33))
    held.open()
    expect(statusesIn(await answers)).toEqual([...Array(33).fill(200), ...Array(67).fill(429), 403])
    expect(pulls).toHaveLength(33)
  })

  it('serves any number of pipelined hits', async () => {
    const { base, get } = await start((_req, res) => res.setHeader('cache-control', 'max-age=60').end('file'))
    await get('/a')
    const answers = await sendRaw(base, requestFor(typeA('/a')).repeat(100) + LAST)
    expect(statusesIn(answers)).toEqual([...Array(100).fill(200), 403])
  })

  it('logs pipelined requests whose viewer leaves before their turn', async () => {
    const { base, pulls, logs } = await start(() => {})
    const socket = connect(new URL(base).port, '127.0.0.1')
    socket.write(requestFor(typeA('/a')) + requestFor(typeA('/b')) + requestFor('/refused'))
    await eventually(() => expect(pulls).toHaveLength(2))
    socket.resetAndDestroy()
    await eventually(() => expect(logs.filter(({ incomplete }) => incomplete)).toHaveLength(3))
  })

  it('outlives odd requests and sudden resets', async () => {
    const { base, get, logs } = await start((_req, res) => res.end('file'), { trustProxy: ['loopback'] })
    const link = typeA('/a')
    const odd = [
      'CONNECT a.test:443 HTTP/1.1\r\nHost: a.test\r\n\r\n',
      'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n',
      `GET ${link}\r\n\r\n`,
      ...['*', 'http:', 'http://a.test?', '/%', '/\xff'].map((url) => requestFor(url)),
      ...['Expect: 100-continue', 'Expect: x', 'Accept-Version: ^', 'X-Forwarded-For: ,%,[::,'].map((header) =>
        requestFor(link, header),
      ),
      requestFor(link, 'Connection: upgrade', 'Upgrade: websocket'),
      `${requestFor(link, 'Transfer-Encoding: chunked')}zz\r\n`,
      `${requestFor(link, 'Content-Length: 9').replace('GET', 'POST')}half`,
      `${requestFor(link)}\0\0\0`,
    ]
    for (const text of odd) {
      for (const leave of ['end', 'resetAndDestroy']) {
        const socket = connect(new URL(base).port, '127.0.0.1').on('error', () => {})
        socket.resume().write(text, 'latin1', () => socket[leave]())
        await new Promise((resolve) => socket.on('close', resolve))
      }
    }
    expect([(await get('/a')).text, logs.filter(({ level }) => level >= 50)]).toEqual(['file', []])
  })

  it('serves a peer without an address while it trusts proxies', async () => {
    const origin = await startOrigin((_req, res) => res.end('file'))
    const { logger, lines } = recordingLogger()
    const edge = createEdge({ scheme: 'tencent-a', keys: KEY, origin: origin.url, trustProxy: ['loopback'], logger })
    if (isShort) edge.takeShortPath()
    const socketPath = join(folder(), 'edge.sock')
    await edge.listen({ path: socketPath })
    onTestFinished(() => edge.close())
    const headers = { 'x-forwarded-for': '192.0.2.1' }
    const [response] = await once(request({ socketPath, path: typeA('/a'), headers }).end(), 'response')
    expect(String(await response.toArray())).toBe('file')
    await eventually(() => expect(lines.map(({ status, ip }) => [status, ip])).toEqual([[200, undefined]]))
  })
})

it('logs a connection that the system could not accept, and goes on', async () => {
  const { app, get, logs } = await chain((_req, res) => res.end('file'))
  app.server.emit('error', Object.assign(new Error('accept ENOBUFS'), { code: 'ENOBUFS' }))
  expect([logs[0].msg, (await get('/a')).text]).toEqual(['cannot accept a connection (ENOBUFS)', 'file'])
})
