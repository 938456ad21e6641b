import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { connect } from 'node:http2'
import { join } from 'node:path'
import proxy from '@fastify/http-proxy'
import { createSigner } from 'edgeseal'
import guardExpress from 'edgeseal/express'
import edgeseal, { rewriteUrl } from 'edgeseal/fastify'
import Fastify from 'fastify'
import { describe, expect, it, onTestFinished } from 'vitest'
import { WebSocketServer } from 'ws'
import { dial, listen, listenFastify, send } from '../support/http.js'
import { GOOGLE_KEY } from '../support/keys.js'
import { digestIn, KEY, modeA, NOW, typeA, unixNow } from '../support/links.js'
import { KEYS, PAGE, RECIPES, runProgram } from '../support/recipes.js'
import { eventually, ROOT } from '../support/system.js'

const aged = (path, seconds) => typeA(path, { time: unixNow() - seconds })
const typeB = (path, keys = KEY) => createSigner({ scheme: 'edgeone-b', keys }).sign(path)
const statuses = (base, ...links) => Promise.all(links.map(async (link) => (await send(base, link)).status))

/** Returns the answer to a good link, once every other kind has been refused. */
async function guards(base, path, sign = typeA) {
  const bad = [path, typeA(path, { time: NOW }), typeA(path, { key: 'forgedKey' }), sign('/b').replace('/b', path)]
  expect(await statuses(base, ...bad)).toEqual([403, 403, 403, 403])
  const answer = await send(base, sign(path))
  expect(answer.status).toBe(200)
  return answer
}

/** Answers requests and WebSockets with their URL, and keeps those. */
async function startUpstream() {
  const seen = []
  const note = ({ url }) => seen[seen.push(url) - 1]
  const server = createServer((req, res) => res.end(note(req)))
  new WebSocketServer({ server }).on('connection', (socket, req) => socket.send(note(req)))
  return { seen, url: await listen(undefined, () => server) }
}

async function proxies({ base, running }, seen) {
  expect((await guards(base, '/videos/a')).text).toBe('/videos/a')
  expect([await dial(base, '/live'), await dial(base, typeA('/live?w=1'))]).toEqual([403, '/live?w=1'])
  expect(seen).toEqual(['/videos/a', '/live?w=1'])
  expect(running.output).not.toContain('EDGESEAL')
}

async function nest({ base }) {
  expect((await guards(base, '/videos/a')).text).toBe('a')
  expect((await send(base, '/health')).text).toBe('ok')
}

const CHECKS = {
  async Fastify({ base }) {
    expect((await guards(base, '/videos/a')).text).toBe('the file')
    expect([(await send(base, '/health')).text, (await send(base, typeA('/key?w=1'))).text]).toEqual(['ok', '/key?w=1'])
  },
  async 'Options for one route'({ base }) {
    expect(await statuses(base, aged('/videos/a', 100), aged('/live/a', 100), aged('/live/a', 0))).toEqual([
      200, 403, 200,
    ])
    expect(await statuses(base, typeA('/partner/a'), typeA('/partner/a', { key: KEYS.PARTNER_KEY }))).toEqual([
      403, 200,
    ])
  },
  async 'Signing links and rotating keys'({ base, running }) {
    const link = (await send(base, '/watch')).headers.location
    const next = typeA('/videos/a.mp4', { key: KEYS.NEXT_KEY })
    expect(await statuses(base, link, next)).toEqual([200, 403])
    running.child.kill('SIGHUP')
    await eventually(async () => expect(await statuses(base, link, next)).toEqual([200, 200]))
  },
  async 'Tokens in the path'({ base }) {
    expect((await guards(base, '/videos/a', typeB)).text).toBe('/videos/a')
  },
  async Express({ base }) {
    expect((await guards(base, '/paid/a')).text).toBe('the file')
    expect(await statuses(base, '/videos/a', '/p%61id/a')).toEqual([200, 403])
  },
  async 'Koa and node:http'({ base }) {
    expect((await guards(base, '/a')).json).toEqual({ url: '/a', cacheKey: '/a' })
  },
  'NestJS on Express': nest,
  'NestJS on Fastify': nest,
  async 'Hono on Node'({ base }) {
    expect((await guards(base, '/videos/a')).json).toEqual({ url: `${base}/videos/a`, cacheKey: '/videos/a' })
  },
  async 'CommonJS and Jest'({ base }) {
    expect((await guards(base, '/videos/a')).text).toBe('the file')
  },
  async 'WebSockets with ws'({ base }) {
    expect([await dial(base, '/live'), await dial(base, typeA('/live'))]).toEqual([403, 'Welcome to /live'])
  },
  'Proxying with http-proxy-middleware': proxies,
  'Proxying with Fastify': proxies,
  async 'A proxy beside other WebSockets'({ base }, seen) {
    const bad = ['/live/a', '/chat'].flatMap((path) => [path, typeB(path, 'forgedKey')])
    expect(await Promise.all(bad.map((link) => dial(base, link)))).toEqual([403, 403, 403, 403])
    expect([await dial(base, typeB('/live/a?w=1')), await dial(base, typeB('/chat'))]).toEqual(['/a?w=1', 'Welcome'])
    expect((await guards(base, '/live/b', typeB)).text).toBe('/b')
    expect(seen).toEqual(['/a?w=1', '/b'])
  },
  async 'Two CDNs on one origin'({ base }) {
    expect((await guards(base, '/a')).json).toEqual({ url: '/a', scheme: 'tencent-a' })
    expect((await send(base, typeB('/a', KEYS.NEXT_KEY))).json).toEqual({ url: '/a', scheme: 'edgeone-b' })
  },
  async 'A key for each domain'({ base }) {
    const ask = async (host) => (await send(base, typeA('/videos/a'), { headers: { host } })).status
    expect(await Promise.all(['a.example.com', 'b.example.com', 'c.example.com'].map(ask))).toEqual([200, 403, 403])
  },
  async 'An origin behind a CDN'({ base }) {
    expect((await guards(base, '/videos/a')).headers['cache-control']).toBe('public, max-age=86400')
    const late = [aged('/videos/a', 4 * 3600), aged('/videos/a', 5 * 3600)]
    expect(await statuses(base, ...late, '/health', '/')).toEqual([200, 403, 200, 403])
  },
  async 'Rolling out in report mode'({ base, running }) {
    expect((await send(base, '/videos/a')).text).toBe('the file')
    await running.until(/would refuse.*missing/)
  },
  async Logs({ base, running }) {
    const link = typeA('/videos/a', { time: NOW })
    await send(base, link)
    await running.until(/sign=REDACTED.*"reason":"expired".*request completed/s)
    expect(running.output).not.toContain(digestIn(link))
  },
}

describe('the recipes of docs/frameworks.md', () => {
  it.each(Object.keys(CHECKS))('%s', async (heading) => {
    const upstream = await startUpstream()
    const program = await runProgram(RECIPES.get(heading), { upstream: upstream.url })
    await CHECKS[heading](program, upstream.seen)
    expect(program.running.output).not.toContain('EDGESEAL_CONFIG')
  })

  it('With @fastify/autoload', async () => {
    const code = `
      import autoload from '@fastify/autoload'
      import Fastify from 'fastify'
      await Fastify().register(autoload, { dir: import.meta.dirname + '/plugins' }).get('/a', () => 'ok').listen({ port: 3000 })`
    const files = { 'plugins/edgeseal.js': RECIPES.get('With @fastify/autoload').code }
    expect((await guards((await runProgram({ code }, { files })).base, '/a')).text).toBe('ok')
  })

  it('are all run, here or with the runtimes', () => {
    const elsewhere = ['With @fastify/autoload', 'Bun, Deno and Workers', 'Next.js']
    expect([...RECIPES.keys()].sort()).toEqual([...Object.keys(CHECKS), ...elsewhere].sort())
  })

  it.each([
    ...['fastify', 'express', 'express4', 'koa', '@nestjs/core', 'hono', '@hono/node-server', 'ws'],
    ...['http-proxy-middleware', '@fastify/http-proxy', '@fastify/websocket', '@fastify/autoload'],
  ])('name the version of %s that they ran on', (name) => {
    const { version } = JSON.parse(readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8'))
    expect(PAGE).toContain(` ${version.split('.', 2).join('.')}`)
  })
})

it('warns of ws: true in http-proxy-middleware, which forwards unsigned handshakes', async () => {
  const { code } = RECIPES.get('Proxying with http-proxy-middleware')
  const { url } = await startUpstream()
  const { base, running } = await runProgram(
    { code: code.replace('{ target', '{ ws: true, target') },
    { upstream: url },
  )
  await send(base, typeA('/a'))
  await running.until(/EDGESEAL_CONFIG.*without ws: true/)
})

describe('WebSockets in Fastify', () => {
  const options = { scheme: 'cdnetworks-a', keys: KEY }

  it.each([
    ['register alone', {}],
    ['rewriteUrl', { rewriteUrl: rewriteUrl(options) }],
  ])('are proxied with a path token, with %s', async (_name, server) => {
    const { seen, url } = await startUpstream()
    const app = Fastify(server).register(edgeseal, options)
    const base = await listenFastify(app.register(proxy, { upstream: url, prefix: '/live', websocket: true }))
    const links = ['/live/a', modeA('/live/a', { key: 'forged' }), modeA('/live/a')]
    expect(await Promise.all(links.map((link) => dial(base, link)))).toEqual([403, 403, '/a'])
    expect(seen).toEqual(['/a'])
  })

  it("are proxied with a path token beside a listener of the application's own", async () => {
    const { seen, url } = await startUpstream()
    const withoutToken = rewriteUrl(options)
    const app = Fastify({ rewriteUrl: withoutToken }).register(edgeseal, options)
    await app.register(proxy, { upstream: url, prefix: '/live', websocket: true })
    const sockets = new WebSocketServer({ noServer: true })
    const acceptChat = (req, socket, head) => {
      if (req.url === '/chat') sockets.handleUpgrade(req, socket, head, (client) => client.send('Welcome'))
    }
    app.server.on('upgrade', guardExpress(options).upgrade(acceptChat))
    app.server.prependListener('upgrade', (req) => {
      req.url = withoutToken(req)
    })
    const base = await listenFastify(app)
    const links = ['/live/a', '/chat'].flatMap((path) => [path, modeA(path, { key: 'forged' }), modeA(path)])
    expect(await Promise.all(links.map((link) => dial(base, link)))).toEqual([403, 403, '/a', 403, 403, 'Welcome'])
    expect(seen).toEqual(['/a'])
  })

  it("are guarded by guard.upgrade on Fastify's own server", async () => {
    const app = Fastify().register(edgeseal, options)
    const sockets = new WebSocketServer({ noServer: true })
    const accept = (req, socket, head) => sockets.handleUpgrade(req, socket, head, (client) => client.send(req.url))
    app.server.on('upgrade', guardExpress(options).upgrade(accept))
    const base = await listenFastify(app)
    expect([await dial(base, '/a'), await dial(base, modeA('/a'))]).toEqual([403, '/a'])
  })
})

it.each([
  { scheme: 'tencent-a', keys: KEY },
  { scheme: 'cdnetworks-a', keys: KEY },
  { scheme: 'google', keys: GOOGLE_KEY },
])('guards Fastify over HTTP/2 with $scheme', async (options) => {
  const app = Fastify({ http2: true }).register(edgeseal, options)
  app.get('/videos/:id', ({ url }) => url)
  const session = connect(await app.listen({ host: '127.0.0.1', port: 0 }))
  onTestFinished(() => {
    session.destroy()
    return app.close()
  })
  async function ask(path, authority = 'cdn.test') {
    const stream = session.request({ ':path': path, ':authority': authority })
    const [headers] = await once(stream, 'response')
    return `${headers[':status']} ${(await stream.toArray()).join('')}`
  }
  const link = createSigner(options).sign('https://cdn.test/videos/a?w=1').slice('https://cdn.test'.length)
  expect([await ask(link), await ask('/videos/a')]).toEqual(['200 /videos/a?w=1', '403 Forbidden\n'])
  expect(await ask(link, 'other.test')).toMatch(options.scheme === 'google' ? /^403/ : /^200/)
})
