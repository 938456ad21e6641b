import fastifyStatic from '@fastify/static'
import Fastify from 'fastify'
import { describe, expect, it } from 'vitest'
import edgeseal, { rewriteUrl } from '../../src/adapters/fastify/index.ts'
import { createVerifier } from '../../src/index.ts'
import { listenFastify, logSink, send, sendRaw } from '../support/http.js'
import { digestIn, KEY, modeA, NOW, typeA } from '../support/links.js'
import { folder } from '../support/system.js'

const QUERY = { scheme: 'tencent-a', keys: KEY }
const PATH = { scheme: 'cdnetworks-a', keys: KEY }

const echo = ({ url, originalUrl, query, params, edgeseal }) => ({ url, originalUrl, query, params, edgeseal })

function build(options, server) {
  const app = Fastify(server)
  app.register(edgeseal, options)
  app.all('/v/:id', echo)
  app.get('/open', { config: { edgeseal: false } }, echo)
  return app
}

const start = (options, server) => listenFastify(build(options, server))

it('hides the token from the route and gives it the verdict', async () => {
  const link = typeA('/v/1?w=1')
  const { json } = await send(await start(QUERY), link)
  expect(json).toMatchObject({ url: '/v/1?w=1', originalUrl: link, edgeseal: { ok: true, cacheKey: '/v/1?w=1' } })
  expect(json.query).toEqual({ w: '1' })
})

it('refuses with a fixed, uncacheable 403 that gives no reason unless asked', async () => {
  const plain = await send(await start(QUERY), typeA('/v/1', { time: NOW }))
  expect(plain).toMatchObject({ status: 403, text: 'Forbidden\n', headers: { 'cache-control': 'no-store' } })
  expect(plain.headers).not.toHaveProperty('x-edgeseal-reason')
  const exposed = await send(await start({ ...QUERY, exposeReason: true }), '/v/1')
  expect(exposed.headers['x-edgeseal-reason']).toBe('missing')
})

it('lets a route opt out', async () => {
  const { json } = await send(await start(QUERY), '/open?sign=1')
  expect(json).toMatchObject({ url: '/open?sign=1', edgeseal: null })
})

it('does not let a download link authorise other methods', async () => {
  const status = async (options, url) => (await send(await start(options), url, { method: 'DELETE' })).status
  expect(await status(QUERY, typeA('/v/1'))).toBe(403)
  expect(await status({ ...QUERY, methods: ['delete'] }, typeA('/v/1'))).toBe(200)
  expect(await status({ ...QUERY, scope: { only: { paths: '/paid' } } }, '/v/1')).toBe(200)
})

it('guards siblings, children, prefixes, static files and unknown paths, in any order of registration', async () => {
  const app = Fastify()
  app.get('/before', echo)
  app.register(async (child) => child.get('/child', echo))
  app.register(edgeseal, QUERY)
  app.get('/after', echo)
  app.register(async (child) => child.get('/a', echo), { prefix: '/prefixed' })
  app.register(fastifyStatic, { root: folder({ 'a.txt': 'file' }), prefix: '/static/' })
  const base = await listenFastify(app)
  for (const path of ['/before', '/child', '/after', '/prefixed/a', '/static/a.txt']) {
    expect([(await send(base, path)).status, (await send(base, typeA(path))).status], path).toEqual([403, 200])
  }
  expect((await send(base, '/nope')).status).toBe(403)
})

describe.each([
  ['register alone', () => ({})],
  ['rewriteUrl', () => ({ rewriteUrl: rewriteUrl(PATH) })],
  ["an application's own rewriteUrl", () => ({ rewriteUrl: ({ url }) => url })],
])('path tokens with %s', (_name, server) => {
  it('reach a plain route, over a socket and through inject', async () => {
    const app = build(PATH, server())
    const link = modeA('/v/7?w=1')
    const expected = { url: '/v/7?w=1', originalUrl: link, params: { id: '7' }, query: { w: '1' } }
    expect((await app.inject(link)).json()).toMatchObject(expected)
    expect((await send(await listenFastify(app), link)).json).toMatchObject(expected)
  })

  it('are verified', async () => {
    const base = await start(PATH, server())
    for (const url of ['/v/7', modeA('/v/7', { key: 'other' }), modeA('/v/7').replace('/v/7', '/v/8')]) {
      expect((await send(base, url)).status).toBe(403)
    }
  })

  it.each(['enforce', 'report'])('are removed exactly once in %s mode', async (mode) => {
    const app = build({ ...PATH, mode }, server())
    app.register(edgeseal, { ...PATH, mode })
    app.get('/:time/:hash/v/7', echo)
    const inner = modeA('/v/7')
    const link = modeA(inner, { key: mode === 'report' ? 'other' : KEY })
    expect((await send(await listenFastify(app), link)).json.url).toBe(inner)
  })

  it('do not borrow the opt-out of the route that the token happened to match', async () => {
    const app = build(PATH, server())
    app.get('/*', { config: { edgeseal: false } }, () => 'open')
    expect((await app.inject(modeA('/v/7', { key: 'other' }))).statusCode).toBe(403)
  })
})

it('routes path tokens into an encapsulated plugin with rewriteUrl', async () => {
  const app = Fastify({ rewriteUrl: rewriteUrl(PATH) })
  app.register(async (child) => child.register(edgeseal, PATH).get('/v/:id', echo))
  app.get('/outside', echo)
  const statuses = [modeA('/v/1'), '/v/1', '/outside'].map(async (url) => (await app.inject(url)).statusCode)
  expect(await Promise.all(statuses)).toEqual([200, 403, 200])
})

it('verifies twice when registered twice', async () => {
  const app = build({ ...QUERY, keys: [KEY, 'outerOnly'] })
  app.register(edgeseal, QUERY)
  expect((await app.inject(typeA('/v/1'))).statusCode).toBe(200)
  expect((await app.inject(typeA('/v/1', { key: 'outerOnly' }))).statusCode).toBe(403)
})

it('exempts a rewritten request only if both paths are exempt', async () => {
  const base = await start(
    { ...QUERY, scope: { only: { paths: '/v' } } },
    { rewriteUrl: ({ url }) => url.replace('/alias', '/v') },
  )
  expect((await send(base, '/alias/1')).status).toBe(403)
  expect((await send(base, typeA('/alias/1'))).json).toMatchObject({ url: '/v/1', edgeseal: { exempt: false } })
})

it("applies the application's own rewrite once to a link with a path token", async () => {
  const app = build(PATH, { rewriteUrl: ({ url }) => `/v${url}` })
  expect((await app.inject(modeA('/7'))).json().url).toBe('/v/7')
})

it('guards an absolute-form target like its path', async () => {
  const base = await start({ ...QUERY, scope: { only: { paths: '/v' } } })
  const ask = (path) => sendRaw(base, `GET http://cdn.test${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`)
  expect(await ask('/v/1')).toMatch(/^HTTP\/1.1 403/)
  expect(await ask(typeA('/v/1'))).toMatch(/^HTTP\/1.1 200.*"url":"(http:..cdn.test)?\/v\/1"/s)
})

it('reports in report mode, and still hides the token', async () => {
  const { lines, stream } = logSink()
  const base = await start({ ...QUERY, mode: 'report' }, { logger: { stream, level: 'warn' } })
  const { json } = await send(base, typeA('/v/1', { time: NOW }))
  expect(json).toMatchObject({ url: '/v/1', edgeseal: { ok: false, reason: 'expired' } })
  expect(json.query).toEqual({})
  expect(lines).toMatchObject([{ reason: 'expired', url: '/v/1?sign=REDACTED', msg: expect.stringContaining('would') }])
})

it('keeps tokens out of the log with the one-line serializer', async () => {
  const verifier = createVerifier(QUERY)
  const { lines, stream } = logSink()
  const serializers = { req: ({ method, url }) => ({ method, url: verifier.redact(url) }) }
  const base = await start({ verifier }, { logger: { stream, serializers } })
  const links = [typeA('/nope'), typeA('/100%.txt'), typeA('/v/1', { time: NOW })]
  const statuses = []
  for (const link of links) statuses.push((await send(base, link)).status)
  expect(statuses).toEqual([404, 400, 403])
  expect(lines).toContainEqual(expect.objectContaining({ reason: 'expired' }))
  for (const link of links) expect(JSON.stringify(lines)).not.toContain(digestIn(link))
})

describe('onReject', () => {
  it('answers in place of the 403', async () => {
    const base = await start({ ...QUERY, onReject: ({ reason }, _request, reply) => reply.redirect(`/why/${reason}`) })
    expect(await send(base, '/v/1')).toMatchObject({ status: 302, headers: { location: '/why/missing' } })
  })

  it('keeps the status 403 unless it sets another', async () => {
    const base = await start({ ...QUERY, onReject: async (_verdict, _request, reply) => reply.send('no') })
    expect(await send(base, '/v/1')).toMatchObject({ status: 403, text: 'no' })
  })

  it.each([() => Promise.reject(), () => JSON.parse('{')])(
    'never reaches the route when it fails',
    async (onReject) => {
      const { status, text } = await send(await start({ ...QUERY, onReject }), '/v/1')
      expect(status).toBeGreaterThanOrEqual(400)
      expect(text).not.toContain('params')
    },
  )
})

it('serves HEAD and ranges with one link, follows rotation, and finishes a download after expiry', async () => {
  let now = NOW
  const verifier = createVerifier({ ...QUERY, clock: () => now })
  const app = Fastify().register(edgeseal, { verifier })
  app.register(fastifyStatic, { root: folder({ 'a.txt': '0123456789', big: Buffer.alloc(2 ** 24) }) })
  const base = await listenFastify(app)
  const link = typeA('/a.txt', { time: NOW })
  expect((await send(base, link, { method: 'HEAD' })).headers['content-length']).toBe('10')
  expect(await send(base, link, { headers: { range: 'bytes=2-4' } })).toMatchObject({ status: 206, text: '234' })

  const download = await fetch(base + typeA('/big', { time: NOW }))
  now += 1801
  expect((await send(base, link)).status).toBe(403)
  expect((await download.arrayBuffer()).byteLength).toBe(2 ** 24)

  verifier.setKeys('newerKey22')
  expect((await send(base, typeA('/a.txt', { time: now, key: 'newerKey22' }))).status).toBe(200)
})

it.each([
  ['mode', { ...QUERY, mode: 'off' }],
  ['methods', { ...QUERY, methods: [] }],
  ['prefix', { ...QUERY, prefix: '/paid' }],
  ['verifier', { verifier: { verify: () => ({ ok: true }) } }],
  ['validity', { verifier: createVerifier(QUERY), validity: 5 }],
])('fails at start-up on a wrong %s', async (option, options) => {
  await expect(build(options).ready()).rejects.toMatchObject({ option })
})
