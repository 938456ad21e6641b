import { createServer as createHttpsServer } from 'node:https'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import customScheme from '../../examples/custom-scheme.js'
import guard from '../../src/adapters/express/index.ts'
import { cookieHeader } from '../../src/core/signer.ts'
import { createEdge } from '../../src/edge/index.ts'
import { createSigner } from '../../src/index.ts'
import { chain, startEdge, startOrigin } from '../support/edge.js'
import { freePort, send, sendRaw } from '../support/http.js'
import { keyFor } from '../support/keys.js'
import { digestIn, KEY, modeA, NOW, typeA } from '../support/links.js'
import { eventually, folder } from '../support/system.js'
import { certificate } from '../support/tls.js'

const ok = (_req, res) => res.end('ok')
const HOST = 'https://cdn.test'

describe('the token on a pull', () => {
  it.each([
    ['tencent-a', undefined, true],
    ['tencent-b', undefined, false],
    ['tencent-c', undefined, false],
    ['tencent-d', undefined, true],
    ['alibaba-a', undefined, false],
    ['cloudfront', undefined, false],
    ['tencent-a', 'strip', false],
    ['tencent-b', 'keep', true],
    [customScheme, 'keep', true],
  ])('follows the vendor or the option (%#)', async (scheme, originToken, kept) => {
    const options = { scheme, keys: keyFor(scheme) }
    const { base, pulls } = await chain(ok, { ...options, originToken })
    const link = createSigner(options).sign(`${HOST}/v/a?w=1`).slice(HOST.length)
    expect((await send(base, link, { headers: { host: 'cdn.test' } })).status).toBe(200)
    expect(pulls[0].url).toBe(kept ? link : '/v/a?w=1')
  })

  it('comes with no parameter that is outside the cache key', async () => {
    const { base, pulls } = await chain(ok, { cacheKey: { query: { only: ['w'] } } })
    await send(base, typeA('/a?evil=1&w=2', { time: NOW + 10 ** 8 }))
    expect(pulls[0].url).toBe(typeA('/a?w=2', { time: NOW + 10 ** 8 }))
  })

  it.each(['all', 'none'])(
    "goes in Google's header, which a guarded origin accepts, with the query rule %s",
    async (query) => {
      const options = { scheme: 'google', keys: keyFor('google'), publicOrigin: HOST }
      const { base, pulls } = await chain((req, res) => guard(options)(req, res, () => ok(req, res)), {
        ...options,
        cacheKey: { query },
      })
      expect((await send(base, createSigner(options).sign('/a?w=1'))).status).toBe(200)
      expect(pulls[0].url).toBe(query === 'all' ? '/a?w=1' : '/a')
    },
  )

  it("is not taken from Google's header by a site that has no publicOrigin", async () => {
    const options = { scheme: 'google', keys: keyFor('google') }
    const { base } = await chain(ok, options)
    const headers = { host: 'other.test', ...createSigner(options).signHeaders(`${HOST}/a`) }
    expect((await send(base, '/a', { headers })).status).toBe(403)
  })

  it('is taken out of the cookies, and makes the response private', async () => {
    const options = { scheme: 'cloudfront', keys: keyFor('cloudfront'), publicOrigin: HOST }
    const { base, pulls } = await chain(
      (_req, res) => res.writeHead(200, { 'cache-control': 'public, s-maxage=9, max-age=9' }).end(),
      options,
    )
    const headers = { cookie: `theme=dark; ${cookieHeader(createSigner(options).signCookies('/a'))}` }
    expect((await send(base, '/a', { headers })).headers['cache-control']).toBe('private, max-age=9')
    expect((await send(base, '/a', { headers })).headers).toMatchObject({
      'x-cache': 'HIT',
      'cache-control': 'private, max-age=9',
    })
    expect(pulls[0].headers.cookie).toBe('theme=dark')
  })
})

it("drops the client's hop-by-hop and forwarding headers, then adds ours", async () => {
  const { base, pulls, origin } = await chain(ok)
  const lines = [
    'Host: cdn.test',
    'Connection: close, x-forwarded-for, x-secret',
    'X-Secret: 1',
    'X-Forwarded-For: 192.0.2.1',
    'X_Forwarded_Host: evil',
    'X-Original-URL: /b',
    'Forwarded: for=x',
    'X-Kept: 1',
  ]
  await sendRaw(base, `GET ${typeA('/a')} HTTP/1.1\r\n${lines.join('\r\n')}\r\n\r\n`)
  expect({ ...pulls[0].headers }).toEqual({
    host: new URL(origin).host,
    connection: 'keep-alive',
    'accept-encoding': 'identity',
    via: '1.1 edgeseal',
    'x-forwarded-for': '127.0.0.1',
    'x-forwarded-host': 'cdn.test',
    'x-forwarded-proto': 'http',
    'x-kept': '1',
  })
})

it('believes a trusted proxy', async () => {
  const { get, pulls } = await chain(ok, { trustProxy: 'loopback' })
  await get('/a', { 'x-forwarded-for': '192.0.2.9, 192.0.2.1', 'x-forwarded-proto': 'https' })
  expect(pulls[0].headers).toMatchObject({ 'x-forwarded-for': '192.0.2.1', 'x-forwarded-proto': 'https' })
})

it("passes the origin's headers byte for byte, less the hop-by-hop ones", async () => {
  const disposition = Buffer.from('attachment; filename="报告.pdf"').toString('latin1')
  const { get } = await chain((_req, res) =>
    res
      .writeHead(200, { 'content-disposition': disposition, connection: 'x-hop', 'x-hop': '1' })
      .end(Buffer.from('ok')),
  )
  for (const { headers } of [await get('/a'), await get('/a')])
    expect([headers['content-disposition'], headers['x-hop']]).toEqual([disposition, undefined])
})

it('reuses connections, and passes odd but signed paths as they are', async () => {
  const { get, pulls } = await chain(ok, { originToken: 'strip' })
  const paths = ['/100%.txt', '/%B1%A8.pdf', '//a', '/a%2Fb', `/${'x'.repeat(16_000)}`]
  for (const path of paths) expect((await get(path)).status).toBe(200)
  expect(pulls.map(({ url }) => url)).toEqual(paths)
  expect(new Set(pulls.map(({ socket }) => socket)).size).toBeLessThan(3)
})

it('passes a redirect on', async () => {
  const { get, pulls } = await chain((_req, res) => res.writeHead(302, { location: '/b' }).end())
  expect([await get('/a'), pulls.length]).toMatchObject([{ status: 302, headers: { location: '/b' } }, 1])
})

it('speaks TLS on both sides, with a base path and a Host override', async () => {
  const [inner, outer, renewed] = [certificate('origin.test'), certificate('cdn.test'), certificate('cdn.test')]
  const { url, pulls } = await startOrigin(ok, (handler) => createHttpsServer(inner, handler))
  const config = { origin: `${url.replace('http', 'https')}/base/`, originHost: 'origin.test', originToken: 'strip' }
  const tlsCert = join(folder({ 'both.pem': outer.cert + outer.key }), 'both.pem')
  const { base, app } = await startEdge({ ...config, originCa: inner.cert, tlsCert })
  const get = ({ cert }) => send(base, typeA('/a'), { headers: { host: 'cdn.test' }, connect: { ca: cert } })
  expect((await get(outer)).text).toBe('ok')
  expect(pulls[0]).toMatchObject({ url: '/base/a', headers: { host: 'origin.test', 'x-forwarded-proto': 'https' } })

  app.reload({ scheme: 'tencent-a', keys: KEY, ...config, tlsCert: renewed.cert, tlsKey: renewed.key })
  expect((await get(renewed)).status).toBe(200)
  expect((await (await startEdge(config)).get('/a')).status).toBe(502)
})

it('answers 502 for a dead origin and 504 for a slow one', async () => {
  const dead = await startEdge({ origin: `http://127.0.0.1:${await freePort()}` })
  expect(await dead.get('/a')).toMatchObject({ status: 502, headers: { 'cache-control': 'no-store' } })
  await eventually(() =>
    expect(dead.logs).toContainEqual(
      expect.objectContaining({ level: 40, fault: expect.stringContaining('ECONNREFUSED') }),
    ),
  )
  const slow = await chain(
    (req, res) => req.url.startsWith('/body') && res.writeHead(200, { 'content-length': 2 }).write('a'),
    { originTimeout: 1 },
  )
  expect((await Promise.all([slow.get('/head'), slow.get('/body')])).map(({ status }) => status)).toEqual([504, 504])
})

describe('sites', () => {
  async function twoSites() {
    const [a, b] = [await startOrigin((_req, res) => res.end('a')), await startOrigin((_req, res) => res.end('b'))]
    return startEdge({
      sites: { 'a.test': { origin: a.url }, 'b.test': { origin: b.url, scheme: 'cdnetworks-a', keys: 'keyOfB' } },
    })
  }

  it('have their own scheme, keys and origin', async () => {
    const { base } = await twoSites()
    const ask = async (host, url) => send(base, url, { headers: { host } })
    expect([await ask('a.test', typeA('/x')), await ask('b.test', modeA('/x', { key: 'keyOfB' }))]).toMatchObject([
      { text: 'a' },
      { text: 'b' },
    ])
    expect([await ask('b.test', modeA('/x')), await ask('c.test', typeA('/x'))]).toMatchObject([
      { status: 403 },
      { status: 421 },
    ])
  })

  it('are picked by the host in an absolute-form target, and not by Host', async () => {
    const { base } = await twoSites()
    const ask = (url) => sendRaw(base, `GET http://a.test${url} HTTP/1.1\r\nHost: b.test\r\nConnection: close\r\n\r\n`)
    expect(await ask(typeA('/x'))).toMatch(/\r\n\r\na$/)
    expect(await ask('/x')).toMatch(/^HTTP\/1.1 403/)
  })
})

it('serves GET and HEAD alone', async () => {
  const { base, pulls } = await chain(ok, { scope: { except: { paths: '/free' } } })
  const post = async (url) =>
    (await send(base, url, { method: 'POST', body: '{', headers: { 'content-type': 'application/json' } })).status
  expect([await post(typeA('/a')), await post('/free/a'), pulls.length]).toEqual([403, 405, 0])
})

describe('CORS', () => {
  it('is added after the cache, to refusals too', async () => {
    const { get, base } = await chain(
      (_req, res) => res.writeHead(200, { 'access-control-allow-origin': 'https://old.test', vary: 'accept' }).end(),
      { cors: ['https://app.test'] },
    )
    const headers = { origin: 'https://app.test' }
    expect((await get('/a')).headers).not.toHaveProperty('access-control-allow-origin')
    expect((await get('/a', headers)).headers).toMatchObject({
      'x-cache': 'HIT',
      'access-control-allow-origin': 'https://app.test',
      vary: ['accept', 'Origin'],
    })
    expect((await get('/a', { origin: 'https://evil.test' })).headers).not.toHaveProperty('access-control-allow-origin')
    expect(await send(base, '/a', { headers })).toMatchObject({
      status: 403,
      headers: { 'access-control-allow-origin': 'https://app.test' },
    })
  })

  it('answers a preflight without a token', async () => {
    const { base } = await chain(ok, { cors: true })
    const headers = {
      origin: 'https://app.test',
      'access-control-request-method': 'GET',
      'access-control-request-headers': 'range',
    }
    expect(await send(base, '/a', { method: 'OPTIONS', headers })).toMatchObject({
      status: 204,
      headers: { 'access-control-allow-origin': '*', 'access-control-allow-headers': 'range' },
    })
  })
})

it('logs the reason and the cache status, and never a token', async () => {
  const { base, logs } = await chain((req, res) => res.writeHead(req.url.startsWith('/nope') ? 404 : 200).end())
  const links = [
    typeA('/a'),
    typeA('/a', { rand: 'r2' }),
    typeA('/a', { time: NOW }),
    typeA('/nope'),
    typeA('/100%.txt'),
  ]
  for (const link of links) await send(base, link)
  await sendRaw(base, `GET ${links[0]} NONSENSE\r\n\r\n`)
  const requests = () => logs.filter(({ msg }) => msg === 'request')
  await eventually(() => expect(requests()).toHaveLength(5))
  expect(requests().slice(0, 3)).toMatchObject([
    { cache: 'MISS', url: '/a?sign=REDACTED', keyIndex: 0 },
    { cache: 'HIT' },
    { status: 403, reason: 'expired' },
  ])
  for (const link of links) expect(JSON.stringify(logs)).not.toContain(digestIn(link))
  expect(JSON.stringify(logs)).not.toContain('rawPacket')
})

it.each([
  ['origin', { origin: undefined }],
  ['origin', { root: '.' }],
  ['origin', { origin: 'ftp://a.test' }],
  ['origin', { origin: 'http://me:pw@a.test' }],
  ['root', { origin: undefined, root: 'nowhere' }],
  ['index', { index: true }],
  ['index', { origin: undefined, root: '.', index: '../a.html' }],
  ['index', { origin: undefined, root: '.', index: '.env' }],
  ['stripHeaders', { stripHeaders: 'authorization: x' }],
  ['cacheSize', { cacheSize: 'big' }],
  ['sliceSize', { cacheSize: '1MiB', sliceSize: '1MiB' }],
  ['cors', { cors: 'https://app.test/' }],
  ['tlsCert', { tlsCert: certificate('a').cert, tlsKey: certificate('b').key }],
  ['trustProxy', { trustProxy: 'everyone' }],
  ['redis', { redis: 'localhost' }],
  ['origin', { authOnly: true }],
  ['sites.a.test:80', { sites: { 'a.test:80': {} } }],
  ['sites.a.test.validity', { sites: { 'a.test': { validity: -1 } } }],
  ['sites.a.test.redis', { sites: { 'a.test': { redis: 'redis://a' } } }],
  ['orign', { orign: 'http://a.test' }],
])('names a wrong %s (%#)', (option, wrong) => {
  expect(() => createEdge({ scheme: 'tencent-a', keys: KEY, origin: 'http://127.0.0.1:1', ...wrong })).toThrow(
    expect.objectContaining({ option }),
  )
})
