// Every private or undocumented API that src relies on. When a new Node, Fastify, Express or undici breaks a test here,
// its row says which file to mend. A new use needs a row, and a reason why no documented API will do.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { connect, createServer as createTcpServer } from 'node:net'
import { join } from 'node:path'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import { AggregatorRegistry } from 'prom-client'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { listen, send, sendRaw } from './support/http.js'
import { SOURCES } from './support/imports.js'
import { folder, ROOT } from './support/system.js'

const REQUEST = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'
const node = (...args) => execFileSync(process.execPath, args, { encoding: 'utf8' })

/** A request to `server` from a client that reads nothing. */
async function unreadRequest(server, door = server) {
  await once(door.listen(0, '127.0.0.1'), 'listening')
  const client = connect(door.address().port, '127.0.0.1').on('error', () => {})
  onTestFinished(() => void [client.destroy(), door.close(), server.close()])
  client.write(REQUEST)
  const [req, res] = await once(server, 'request')
  return { req, res }
}

/** For an API that only the running feature can show. The test itself is in `file`. */
const shownBy = (file, title) => () => expect(readFileSync(join(ROOT, 'test', file), 'utf8')).toContain(title)

/** Each row has the API, the file that uses it, a text that marks the use there, and its test. */
const PRIVATE_APIS = {
  Node: [
    [
      "a socket's handle tells how much of a write is still unsent",
      'edge/server/connections.ts',
      '_handle?.writeQueueSize',
      async () => {
        const { req, res } = await unreadRequest(createServer())
        res.end(Buffer.alloc(2 ** 25))
        expect(req.socket._handle.writeQueueSize).toSatisfy((bytes) => bytes > 0 && bytes < 2 ** 25)
      },
    ],
    [
      'a response without shouldKeepAlive closes its connection',
      'edge/server/connections.ts',
      'shouldKeepAlive',
      async () => {
        const base = await listen((_req, res) => Object.assign(res, { shouldKeepAlive: false }).end())
        expect(await sendRaw(base, REQUEST)).toContain('Connection: close')
      },
    ],
    [
      "close() calls the server's closeIdleConnections(), which calls each socket's destroy()",
      'edge/server/connections.ts',
      'socket.destroy = ',
      async () => {
        const server = createServer()
        const { req, res } = await unreadRequest(server)
        await once(res.end(), 'close')
        const calls = [vi.spyOn(server, 'closeIdleConnections'), vi.spyOn(req.socket, 'destroy')]
        server.close()
        for (const spy of calls) expect(spy).toHaveBeenCalledOnce()
      },
    ],
    [
      'the event `listening` makes a server track the connections that it is handed',
      'cli/serve/workers/worker.ts',
      "emit('listening')",
      async () => {
        const server = createServer()
        server.emit('listening')
        const { req } = await unreadRequest(
          server,
          createTcpServer((socket) => server.emit('connection', socket)),
        )
        server.closeAllConnections()
        expect(req.socket.destroyed).toBe(true)
      },
    ],
    [
      'a socket knows its server',
      'adapters/express/index.ts',
      'socket?.server',
      async () => {
        const server = createServer()
        expect((await unreadRequest(server)).req.socket.server).toBe(server)
      },
    ],
    [
      'the handle of standard output can be made non-blocking',
      'edge/server/log-destination.ts',
      'setBlocking',
      () => expect(node('-p', 'process.stdout._handle.setBlocking(false)')).toBe('0\n'),
    ],
    [
      'work in the thread pool has known names among the active resources',
      'cli/serve/exit.ts',
      'getActiveResourcesInfo',
      shownBy('cli/serve/exit.test.js', 'knows by its name in Node that %s is under way'),
    ],
    [
      'a socket that a child cannot receive is dropped, and later messages still arrive',
      'cli/serve/workers/handle.ts',
      'keepOpen',
      shownBy('system/serve/workers.test.js', 'resets a connection whose worker has no file descriptor for it'),
    ],
  ],

  V8: [
    [
      'each flag that we set exists',
      'cli/serve/v8-flags.ts',
      'setFlagsFromString',
      () => {
        const flags = [...SOURCES.get('cli/serve/v8-flags.ts').matchAll(/['` ]--(?:no-)?([a-z-]+)/g)]
        const known = node('--v8-options')
        expect(flags).not.toEqual([])
        for (const [, flag] of flags) expect(known).toContain(`\n  --${flag} (`)
      },
    ],
    [
      'a flag still counts when it is set in a running process',
      'cli/serve/v8-flags.ts',
      'gc-memory-reducer-start-delay-ms',
      shownBy('system/serve/start.test.js', "keeps V8's memory reducer from running"),
    ],
    [
      "the heap's growth follows its flags as they change",
      'cli/serve/v8-flags.ts',
      'semi-space-growth-factor',
      shownBy('system/serve/heap.test.js', 'keeps both generations of the heap within their bounds'),
    ],
  ],

  Fastify: [
    [
      'the further servers for localhost are listed under a symbol',
      'edge/server/index.ts',
      'fastify.serverBindings',
      () => {
        const app = Fastify()
        const key = Object.getOwnPropertySymbols(app).find(
          ({ description }) => description === 'fastify.serverBindings',
        )
        expect(app[key]).toEqual([])
      },
    ],
    ...['guard/request.ts', 'adapters/fastify/hook.ts', 'adapters/fastify/reroute.ts'].map((file) => [
      'the raw request has the URL from before rewriteUrl, and `request.originalUrl` reads it there',
      file,
      '.originalUrl',
      async () => {
        const app = Fastify({ rewriteUrl: (raw) => `/new${raw.originalUrl}` })
        app.get('/new/old', (request) => {
          request.raw.originalUrl = '/ours'
          return request.originalUrl
        })
        expect((await app.inject('/old')).body).toBe('/ours')
      },
    ]),
    [
      "a child context has its parent for a prototype, and the root's prototype has no `register`",
      'adapters/fastify/registration.ts',
      'getPrototypeOf',
      async () => {
        const app = Fastify()
        const parents = []
        await app.register(async (child) => void parents.push(Object.getPrototypeOf(child)))
        expect([parents[0] === app, 'register' in Object.getPrototypeOf(app)]).toEqual([true, false])
      },
    ],
    [
      '`decorate` takes a name that the instance only inherits',
      'adapters/fastify/decoration.ts',
      'setPrototypeOf',
      () => expect(Object.setPrototypeOf(Fastify(), { name: 'ours' }).decorate('name', 'theirs').name).toBe('theirs'),
    ],
    [
      "printRoutes shows a hook by its function's name",
      'adapters/fastify/warnings.ts',
      'printRoutes',
      async () => {
        const app = Fastify().addHook('onRequest', async function ourHook() {})
        await app.get('/', () => '').ready()
        expect(app.printRoutes({ method: 'GET', includeHooks: true })).toContain('ourHook()')
      },
    ],
  ],

  Express: [express4, express5].flatMap((express) => [
    [
      "the router's stack has express.static by its name, and a layer can be matched and called",
      'adapters/express/warnings.ts',
      '_router',
      async () => {
        const app = express().use('/files', express.static(folder({ a: 'file' })))
        const layer = (app._router ?? app.router).stack.find(({ name }) => name === 'serveStatic')
        const match = layer.match('/files/a')
        expect((match === true ? layer : match).path).toBe('/files')
        expect((await send(await listen((req, res) => layer.handle(req, res)), '/a')).text).toBe('file')
      },
    ],
    [
      'express.static gives up on a file with a 500 if the headers have been sent',
      'adapters/express/warnings.ts',
      'headersSent',
      async () => {
        const serve = express.static(folder({ a: 'file' }))
        const base = await listen((req, res) => serve(req, res.writeHead(200), (error) => res.end(`${error?.status}`)))
        expect((await send(base, '/a')).text).toBe('500')
      },
    ],
    [
      "`app.use` reads a function's `handle`",
      'adapters/express/index.ts',
      "'handle'",
      () => {
        const get = vi.fn()
        express().use(Object.defineProperty(() => {}, 'handle', { get }))
        expect(get).toHaveBeenCalled()
      },
    ],
  ]),

  undici: [
    [
      'the pool and the connector load from files of their own',
      'edge/origin/undici.ts',
      'undici/lib/',
      async () => {
        const [index, ours] = [await import('undici'), await import('../src/edge/origin/undici.ts')]
        expect([ours.Pool, ours.buildConnector]).toEqual([index.Pool, index.buildConnector])
      },
    ],
    [
      'two faults of an origin differ only in their messages',
      'edge/origin/pools.ts',
      "'bad response'",
      shownBy('edge/origin/answers.test.js', 'names the cause in the log'),
    ],
    [
      "a reset ends a body without a length only if the socket's error has the code ECONNRESET",
      'edge/origin/pools.ts',
      'error.code = RESET',
      async () => {
        const { Pools } = await import('../src/edge/origin/pools.ts')
        const origin = createTcpServer((socket) =>
          socket.once('data', () => socket.write('HTTP/1.0 200 OK\r\n\r\nhalf')),
        )
        await once(origin.listen(0, '127.0.0.1'), 'listening')
        const [pools, accepted] = [new Pools(), once(origin, 'connection')]
        onTestFinished(() => origin.close() && pools.close())
        const endpoint = { url: `http://127.0.0.1:${origin.address().port}`, timeoutMs: 10_000 }
        const { body } = await pools.request(endpoint, { method: 'GET', path: '/' })
        await body.next()
        ;(await accepted)[0].resetAndDestroy()
        await expect(body.next()).rejects.toMatchObject({ status: 502 })
      },
    ],
  ],

  'prom-client': [
    [
      'the aggregator takes plain objects, in which a sample can have a name of its own',
      'edge/server/metrics.ts',
      'metricName',
      async () => {
        const values = [{ metricName: 'a_sum', labels: {}, value: 2 }]
        const snapshot = [{ name: 'a', help: 'A', type: 'histogram', aggregator: 'sum', values }]
        expect(await AggregatorRegistry.aggregate([snapshot, snapshot]).metrics()).toContain('a_sum 4')
      },
    ],
  ],
}

describe.each(Object.entries(PRIVATE_APIS))('%s', (_library, rows) => {
  it.each(rows)('%s, for %s', async (_api, file, mark, test) => {
    expect(SOURCES.get(file) ?? '', 'this use has moved or gone').toContain(mark)
    await test()
  })
})

it('lists every file that reaches into another library in one of the usual ways', () => {
  const reaching = /\._[a-z]|from '[^.][^']*\/lib\/|getOwnPropertySymbols|setFlagsFromString|process\.binding/
  const listed = Object.values(PRIVATE_APIS).flatMap((rows) => rows.map(([, file]) => file))
  const found = [...SOURCES].flatMap(([file, text]) => (reaching.test(text) ? file : []))
  expect(found).not.toEqual([])
  expect(found.filter((file) => !listed.includes(file))).toEqual([])
})
