import { pino } from 'pino'
import { describe, expect, it } from 'vitest'
import { createEdge } from '../../src/edge/index.ts'
import { createSigner } from '../../src/index.ts'
import { startOrigin } from '../support/edge.js'
import { sendFile } from '../support/files.js'
import { listenFastify, logSink, send } from '../support/http.js'
import { KEY, typeA } from '../support/links.js'

it.each(['tencent-a', 'tencent-b'])("shows the user's hooks every %s request, without its token", async (scheme) => {
  const origin = await startOrigin((_req, res) => res.end('file'))
  const app = createEdge({ scheme, keys: KEY, origin: origin.url, logLevel: 'silent' })
  const admitted = []
  const answered = []
  app.addHook('onRequest', async ({ url }) => void admitted.push(url))
  app.addHook('onSend', async (_request, reply) => void reply.header('x-hook', 'ran'))
  app.addHook(
    'onResponse',
    async ({ url, edgeseal }, reply) => void answered.push([url, edgeseal.ok, reply.statusCode]),
  )
  const base = await listenFastify(app)
  const link = (keys) => createSigner({ scheme, keys }).sign('/a.txt')

  expect((await send(base, link(KEY))).headers['x-cache']).toBe('MISS')
  expect((await send(base, link(KEY))).headers['x-cache']).toBe('HIT')
  expect((await send(base, link('anotherKey123456'))).headers['x-hook']).toBe('ran')
  expect(admitted).toEqual(['/a.txt', '/a.txt'])
  await expect
    .poll(() => answered)
    .toEqual([
      ['/a.txt', true, 200],
      ['/a.txt', true, 200],
      ['/a.txt', false, 403],
    ])
})

describe.each([
  ['reply.header', (reply, headers) => reply.headers(headers)],
  ['reply.raw.setHeader', ({ raw }, headers) => raw.setHeaders(new Map(Object.entries(headers)))],
])('a header from %s', (_name, set) => {
  async function hooked(headers, config) {
    const origin = await startOrigin((req, res) => {
      if (req.url.startsWith('/down')) return res.destroy()
      if (req.url.startsWith('/moved')) return res.writeHead(302, { location: `${origin.url}/a` }).end('there')
      if (req.url.startsWith('/bare')) return res.setHeader('set-cookie', 'a=1').end('#EXTM3U\ns.ts\n')
      const personal = req.url.startsWith('/personal') && { 'set-cookie': ['a=1', 'b=2'] }
      const common = { vary: 'Accept-Encoding', 'x-frame-options': 'SAMEORIGIN' }
      sendFile(req, res, Buffer.from('#EXTM3U\ns.ts\n'), { etag: '"1"', headers: { ...common, ...personal } })
    })
    const options = { scheme: 'tencent-a', keys: KEY, origin: origin.url, signPlaylists: true, logLevel: 'silent' }
    const app = createEdge({ ...options, ...config })
    app.addHook('preHandler', async (_request, reply) => void set(reply, headers))
    const base = await listenFastify(app)
    return (path, headers) => send(base, typeA(path), { headers })
  }

  it('is on every answer that follows the hook', async () => {
    const get = await hooked({ 'x-hook': 'set' })
    const requests = [
      [200, '/a'],
      [200, '/a'],
      [206, '/a', { range: 'bytes=0-1' }],
      [304, '/a', { 'if-none-match': '"1"' }],
      [416, '/a', { range: 'bytes=900-' }],
      [200, '/personal'],
      [200, '/a.m3u8'],
      [302, '/moved'],
      [502, '/down'],
    ]
    for (const [status, ...request] of requests) {
      expect(await get(...request)).toMatchObject({ status, headers: { 'x-hook': 'set' } })
    }
  })

  it("replaces the origin's, or joins it where a header is a list", async () => {
    const get = await hooked({ 'x-frame-options': 'DENY', 'set-cookie': 'c=3', vary: 'Origin' })
    expect((await get('/personal')).headers).toMatchObject({
      'x-frame-options': 'DENY',
      'set-cookie': ['a=1', 'b=2', 'c=3'],
      vary: ['Accept-Encoding', 'Origin'],
    })
  })

  it('changes neither the lifetime nor what describes the body', async () => {
    const get = await hooked({ 'cache-control': 'max-age=99999', 'content-length': '1', etag: '"2"' })
    expect((await get('/a')).headers).toMatchObject({
      'cache-control': 'max-age=600',
      'content-length': '13',
      etag: '"1"',
    })
  })

  it.each([
    ['cache-control', 'max-age=999999'],
    ['cdn-cache-control', 'max-age=999999'],
    ['surrogate-control', 'max-age=999999'],
    ['edge-control', 'max-age=999999'],
    ['x-accel-expires', '999999'],
    ['expires', 'Thu, 01 Jan 2099 00:00:00 GMT'],
    ['last-modified', 'Thu, 01 Jan 1998 00:00:00 GMT'],
    ['content-encoding', 'gzip'],
    ['content-range', 'bytes 0-1/2'],
    ['transfer-encoding', 'chunked'],
    ['trailer', 'x-sum'],
    ['location', '/elsewhere'],
  ])('cannot supply %s to a response that has none', async (name, value) => {
    const get = await hooked({ [name]: value })
    for (const path of ['/a', '/bare']) {
      const { status, headers, text } = await get(path)
      expect([status, text]).toEqual([200, '#EXTM3U\ns.ts\n'])
      expect(headers[name]).not.toBe(value)
    }
  })

  it('may be Alt-Svc or Connection', async () => {
    const headers = { 'alt-svc': 'h3=":443"', connection: 'close' }
    expect((await (await hooked(headers))('/a', { connection: 'keep-alive' })).headers).toMatchObject(headers)
  })

  it('does not double the headers of cors', async () => {
    const get = await hooked({ 'x-hook': 'set' }, { cors: ['https://app.test'] })
    expect((await get('/a', { origin: 'https://app.test' })).headers).toMatchObject({
      'access-control-allow-origin': 'https://app.test',
      vary: ['Accept-Encoding', 'Origin'],
    })
  })
})

it.each([
  ['x-name', '中'],
  ['x-name', ['a', 'b\nc']],
  ['x name', 'a'],
])("answers 500, and logs that, for a hook's invalid header %j: %j", async (name, value) => {
  const origin = await startOrigin((req, res) =>
    req.url.startsWith('/down') ? res.destroy() : sendFile(req, res, Buffer.from('file'), { etag: '"1"' }),
  )
  const { lines, stream } = logSink()
  const app = createEdge({ scheme: 'tencent-a', keys: KEY, origin: origin.url, logger: pino({}, stream) })
  app.addHook('onRequest', async (_request, reply) => void reply.header(name, value))
  const base = await listenFastify(app)
  for (const [path, headers] of [['/a'], ['/a'], ['/a', { 'if-none-match': '"1"' }], ['/down']]) {
    expect(await send(base, typeA(path), { headers })).toMatchObject({ status: 500, text: 'Internal error\n' })
  }
  await expect
    .poll(() => lines.filter(({ fault }) => fault === 'Internal error'))
    .toMatchObject(Array(4).fill({ status: 500 }))
  expect(lines.filter(({ msg }) => msg === 'internal error')).toHaveLength(4)
})
