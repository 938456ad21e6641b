// One application with the plugins that most Fastify servers have, since they all share the guard's hooks and sockets.
import { once } from 'node:events'
import { connect } from 'node:net'
import cors from '@fastify/cors'
import helmet from '@fastify/helmet'
import rateLimit from '@fastify/rate-limit'
import fastifyStatic from '@fastify/static'
import websocket from '@fastify/websocket'
import edgeseal, { rewriteUrl } from 'edgeseal/fastify'
import Fastify from 'fastify'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { dial, listenFastify, send } from '../support/http.js'
import { digestIn, KEY, modeA, NOW, typeA } from '../support/links.js'
import { eventually, folder } from '../support/system.js'

const PLAYER = 'https://player.test'
const FILES = { 'videos/a.mp4': '0123456789', 'videos/b.mp4': 'another film', 'free/a.txt': 'for all' }

const TOKENS = [
  { token: 'a query token', scheme: 'tencent-a', sign: typeA },
  { token: 'a path token and rewriteUrl', scheme: 'cdnetworks-a', sign: modeA, rewrites: true },
  { token: 'a path token alone', scheme: 'cdnetworks-a', sign: modeA, routesTwice: true },
]
const SETUPS = ['first', 'last'].flatMap((order) => TOKENS.map((token) => ({ order, ...token })))

/** `reached` has the URL of each request that came as far as a route's handler. */
async function startApp({ order, scheme, rewrites }, { max = 1000, limitsAll = false } = {}) {
  const warnings = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => warnings.mockRestore())
  const options = { scheme, keys: KEY, scope: { except: { paths: '/free' } } }
  const app = Fastify(rewrites ? { rewriteUrl: rewriteUrl(options) } : {})

  if (order === 'first') await app.register(edgeseal, options)
  await app.register(helmet)
  await app.register(cors, { origin: PLAYER })
  await app.register(rateLimit, { max, timeWindow: '1 hour', global: !limitsAll })
  if (limitsAll) app.addHook('onRequest', app.rateLimit())
  await app.register(websocket)
  await app.register(fastifyStatic, { root: folder(FILES) })
  if (order === 'last') await app.register(edgeseal, options)

  const reached = []
  app.addHook('preHandler', async ({ url }) => void reached.push(url))
  app.get('/live/:id', { websocket: true }, (socket, { url }) => socket.send(url))
  app.get('/metrics', { config: { edgeseal: false } }, () => 'the metrics')
  const base = await listenFastify(app)
  // Node no longer tracks the socket of a handshake, so one that is left open would make the clean-up hang.
  const sockets = []
  app.server.on('connection', (socket) => sockets.push(socket))
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
  })
  return { app, base, reached, sockets, warnings: warnings.mock.calls }
}

/** Sends the requests one after another, and returns each status with what is left of the limit. */
async function spend(base, links) {
  const answers = []
  for (const link of links) {
    const { status, headers } = await send(base, link)
    answers.push([status, headers['x-ratelimit-remaining']])
  }
  return answers
}

/** A client that keeps its side of the connection open, so that only the server can close it. Returns the status. */
async function handshake(base, path) {
  const socket = connect({ port: new URL(base).port, host: '127.0.0.1', allowHalfOpen: true })
  onTestFinished(() => socket.destroy())
  const fields = ['Host: a.test', 'Connection: Upgrade', 'Upgrade: websocket', 'Sec-WebSocket-Version: 13']
  socket.write([`GET ${path} HTTP/1.1`, ...fields, `Sec-WebSocket-Key: ${'A'.repeat(22)}==`, '', ''].join('\r\n'))
  const [head] = await once(socket, 'data')
  return Number(String(head).split(' ')[1])
}

describe.each(SETUPS)('edgeseal $order, with $token', (setup) => {
  const { sign, order, routesTwice } = setup
  const badLinks = (path) => [
    path,
    sign(path, { time: NOW }),
    sign(path, { key: 'forgedKey' }),
    sign('/videos/b.mp4').replace('/videos/b.mp4', path),
  ]

  it("serves files and ranges to good links, with the other plugins' headers", async () => {
    const { base, reached } = await startApp(setup)
    const ask = (headers, method = 'GET') =>
      send(base, sign('/videos/a.mp4?w=1'), { method, headers: { origin: PLAYER, ...headers } })
    const whole = await ask()
    const added = { 'access-control-allow-origin': PLAYER, 'x-content-type-options': 'nosniff' }
    expect(whole).toMatchObject({ status: 200, text: '0123456789', headers: added })
    const part = { ...added, 'content-range': 'bytes 2-4/10' }
    expect(await ask({ range: 'bytes=2-4' })).toMatchObject({ status: 206, text: '234', headers: part })
    expect(await ask({}, 'HEAD')).toMatchObject({ status: 200, headers: { 'content-length': '10' } })
    expect((await ask({ 'if-none-match': whole.headers.etag })).status).toBe(304)
    expect(reached).toEqual(Array(4).fill('/videos/a.mp4?w=1'))
  })

  it('refuses bad links, with the headers of the plugins that come before it', async () => {
    const { base, reached } = await startApp(setup)
    for (const link of badLinks('/videos/a.mp4')) {
      const { status, text, headers } = await send(base, link, { headers: { origin: PLAYER, range: 'bytes=2-4' } })
      expect([status, text, headers['cache-control']], link).toEqual([403, 'Forbidden\n', 'no-store'])
      const added = [headers['access-control-allow-origin'], headers['x-content-type-options']]
      expect(added, link).toEqual(order === 'last' ? [PLAYER, 'nosniff'] : [undefined, undefined])
    }
    expect(reached).toEqual([])
  })

  it('lets cors answer a preflight only if cors comes before it', async () => {
    const { base } = await startApp(setup)
    const headers = {
      origin: PLAYER,
      'access-control-request-method': 'GET',
      'access-control-request-headers': 'range',
    }
    const allowed = { 'access-control-allow-origin': PLAYER, 'access-control-allow-headers': 'range' }
    expect(await send(base, sign('/videos/a.mp4'), { method: 'OPTIONS', headers })).toMatchObject(
      order === 'last' ? { status: 204, headers: allowed } : { status: 403 },
    )
  })

  it('counts each accepted request once against the limit, and no refused one', async () => {
    const { base } = await startApp(setup, { max: 3 })
    const good = sign('/videos/a.mp4')
    expect(await spend(base, [good, '/videos/a.mp4', good, '/metrics', good])).toEqual([
      [200, '2'],
      [403, undefined],
      [200, '1'],
      [200, '0'],
      [429, '0'],
    ])
  })

  it('opens WebSockets for good links only', async () => {
    const { base, reached } = await startApp(setup)
    expect(await Promise.all(badLinks('/live/a').map((link) => dial(base, link)))).toEqual([403, 403, 403, 403])
    expect(await dial(base, sign('/live/a?w=1'))).toBe('/live/a?w=1')
    expect(reached).toEqual(['/live/a?w=1'])
  })

  it('leaves no socket open after 50 refused handshakes, and closes', async () => {
    const { app, base, sockets } = await startApp(setup)
    const links = Array.from({ length: 50 }, (_, index) => badLinks('/live/a')[index % 4])
    expect(await Promise.all(links.map((link) => handshake(base, link)))).toEqual(Array(50).fill(403))
    await eventually(() => expect(sockets.filter((socket) => socket.closed).length).toBe(50), 5000)
    await app.close()
  })

  it('lets no made-up prefix lead to an open route or an exempt file', async () => {
    const { base, reached } = await startApp(setup)
    for (const path of ['/metrics', '/free/a.txt']) {
      const link = modeA(path)
      expect((await send(base, link.replace(digestIn(link), '0'.repeat(32)))).status, path).toBe(403)
      expect((await send(base, path)).status, path).toBe(200)
    }
    expect(reached).toEqual(['/metrics', '/free/a.txt'])
  })

  it(routesTwice ? 'asks once for rewriteUrl' : 'warns of nothing', async () => {
    const { base, warnings } = await startApp(setup)
    await spend(base, [sign('/videos/a.mp4'), sign('/videos/b.mp4')])
    expect(warnings.map(([text]) => String(text))).toEqual(routesTwice ? [expect.stringContaining('rewriteUrl')] : [])
  })
})

describe("rate-limit as the application's own hook, before edgeseal", () => {
  const hooked = { max: 4, limitsAll: true }

  it.each(TOKENS.filter(({ routesTwice }) => !routesTwice))('counts refusals too, with $token', async (token) => {
    const { base } = await startApp({ order: 'last', ...token }, hooked)
    const [good, forged] = [KEY, 'forgedKey'].map((key) => token.sign('/videos/a.mp4', { key }))
    expect(await spend(base, [good, forged, forged, good, forged])).toEqual([
      [200, '3'],
      [403, '2'],
      [403, '1'],
      [200, '0'],
      [429, '0'],
    ])
  })

  it('counts a request twice if its path token has it routed twice', async () => {
    const { base } = await startApp({ order: 'last', scheme: 'cdnetworks-a' }, hooked)
    expect(await spend(base, [modeA('/videos/a.mp4')])).toEqual([[200, '2']])
  })
})
