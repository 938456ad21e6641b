import { once } from 'node:events'
import { createServer, ServerResponse } from 'node:http'
import { connect } from 'node:net'
import Fastify from 'fastify'
import { expect, it } from 'vitest'
import edgeseal from '../../src/adapters/express/index.ts'
import plugin, { rewriteUrl } from '../../src/adapters/fastify/index.ts'
import { listen, listenFastify, send, sendRaw } from '../support/http.js'
import { modeA, NOW, typeA } from '../support/links.js'
import { PATH, QUERY, SHAPED, warnings } from './apps.js'

const handshake = (path) => `GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\nhead`
const echo = (req, socket, head) => socket.end(`${req.url} ${req.edgeseal?.ok} ${head}`)

async function start(options, wrap = (guard) => guard.upgrade(echo)) {
  const guard = edgeseal(options)
  const server = createServer((req, res) => guard(req, res, () => res.end()))
  if (wrap) server.on('upgrade', wrap(guard))
  const base = await listen(undefined, () => server)
  return { base, server, ask: (path) => sendRaw(base, handshake(path)) }
}

it.each([
  [QUERY, typeA],
  [PATH, modeA],
])('calls the listener without the token, or refuses and closes', async (options, sign) => {
  const warned = warnings()
  const { ask } = await start({ ...options, expiredStatus: 410, exposeReason: true })
  expect(await ask(sign('/live?w=1'))).toBe('/live?w=1 true head')
  expect(await ask('/live')).toMatch(/^HTTP\/1.1 403 Forbidden\r\n.*no-store.*reason: missing.*\r\n\r\nForbidden\n$/s)
  expect(await ask(sign('/live', { time: NOW }))).toMatch(/^HTTP\/1.1 410 Gone\r\n/)
  expect(warned).toEqual([])
})

it('follows the scope and report mode', async () => {
  const { ask } = await start({ ...QUERY, scope: { only: { paths: '/paid' } }, mode: 'report', logger: { warn() {} } })
  expect([await ask('/free'), await ask('/paid')]).toEqual(['/free true head', '/paid false head'])
})

it('refuses a made-up prefix that rewriteUrl has removed for an earlier listener', async () => {
  warnings()
  const { ask, server } = await start({ ...QUERY, scope: { only: { paths: '/paid' } } })
  const withoutToken = rewriteUrl(PATH)
  server.prependListener('upgrade', (req) => {
    req.url = withoutToken(req)
  })
  expect(await ask(modeA('/free'))).toBe('/free true head')
  expect(await ask(`${SHAPED}/free`)).toMatch(/^HTTP\/1.1 403/)
})

it('refuses when the verifier function throws', async () => {
  warnings()
  expect(await (await start({ verifier: () => JSON.parse('{') })).ask(typeA('/live'))).toMatch(/^HTTP\/1.1 403/)
})

it('outlives a client that resets while it is refused', async () => {
  warnings()
  const { base, server, ask } = await start(QUERY)
  const client = connect(new URL(base).port, '127.0.0.1', () => client.write(handshake('/live')))
  server.prependOnceListener('upgrade', () => client.resetAndDestroy())
  const [, socket] = await once(server, 'upgrade')
  await new Promise((resolve) => socket.on('close', resolve))
  expect(await ask(typeA('/live'))).toBe('/live true head')
})

it.each([
  ['before', () => echo],
  ['after', null],
])('warns once of an unguarded listener that came %s the first request', async (_when, wrap) => {
  const warned = warnings()
  const { base, server } = await start(QUERY, wrap)
  await send(base, '/a')
  expect(warned).toHaveLength(wrap ? 1 : 0)
  server.on('upgrade', echo)
  await send(base, '/a')
  expect(warned).toEqual([expect.stringContaining('guard.upgrade(listener)')])
})

it.each([
  ['refuses', QUERY, 403],
  ['leaves to onReject', { ...QUERY, onReject: (_verdict, _request, reply) => reply.code(401).send() }, 401],
  ['fails on', { verifier: () => JSON.parse('{') }, 500],
])('closes the socket of a handshake that the Fastify plugin %s', async (_what, options, status) => {
  const app = Fastify().register(plugin, options)
  // As WebSocket plugins do, this sends the handshake through the hooks.
  app.server.on('upgrade', (req, socket) => {
    const res = new ServerResponse(req)
    res.assignSocket(socket)
    app.routing(req, res)
  })
  // sendRaw resolves only once the server has closed the connection.
  expect(await sendRaw(await listenFastify(app), handshake('/live'))).toMatch(`HTTP/1.1 ${status}`)
})

it('fails at start-up without a listener', () => {
  expect(() => edgeseal(QUERY).upgrade()).toThrow('upgrade: must be a function')
})
