// Ways of mounting a guard that could leave files open, or a client waiting, without a word.
import { parse } from 'node:querystring'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import guardExpress from '../../src/adapters/express/index.ts'
import guardFastify, { rewriteUrl } from '../../src/adapters/fastify/index.ts'
import { listen, send } from '../support/http.js'
import { modeA, typeA } from '../support/links.js'
import { eventually, folder } from '../support/system.js'
import { APPS, PATH, QUERY, SHAPED, warnings } from './apps.js'

const only = (paths) => ({ ...QUERY, scope: { only: { paths } } })

describe.each([
  ['Express 4', express4, '/paid/*'],
  ['Express 5', express5, '/paid/*rest'],
])('%s', (_name, express, wildcard) => {
  const files = (options) => express.static(folder({ 'paid/a': 'secret' }), options)
  const assets = (options) => express.static(folder({ 'site.css': 'public' }), options)

  async function warnedBy(app, path) {
    const warned = warnings()
    const base = await listen(app)
    await send(base, path)
    await send(base, path)
    return warned
  }

  it('fails at start-up on app.use(edgeseal), and fails each request where it cannot', async () => {
    expect(() => express().use(guardExpress)).toThrow('write app.use(edgeseal({')
    const { status, text } = await send(
      await listen(express().use(express.Router().use(guardExpress), files())),
      '/paid/a',
    )
    expect([status, text]).toEqual([500, expect.stringContaining('write app.use(edgeseal({')])
  })

  it.each([
    ['use', '/paid', '/'],
    ['get', wildcard, '/'],
    ['get', '/paid/:id', '/'],
    ['use', '/files/paid', '/files'],
  ])('warns of a guard at app.%s(%s), which other spellings pass by', async (method, guarded, served) => {
    const app = express()[method](guarded, guardExpress(QUERY)).use(served, files())
    const prefix = served.replace(/\/$/, '')
    const warned = await warnedBy(app, `${prefix}/paid/missing`)
    await eventually(() => expect(warned).toEqual([expect.stringContaining('Mount the guard at /')]))
    expect((await send(await listen(app), `${prefix}/p%61id/a`)).text).toBe('secret')
  })

  it.each([
    ['at the root', () => express().use(guardExpress(only('/paid')), files())],
    ['with its files', () => express().use('/paid', guardExpress(only('/paid/a')), files())],
    ['on one route', () => express().get('/paid/:id', guardExpress(QUERY)).use(assets())],
    ['before public files', () => express().use('/paid', guardExpress(QUERY), files()).use(assets())],
    ['after public files', () => express().use(assets()).use('/paid', guardExpress(QUERY), files())],
    [
      'beside a last resort',
      () =>
        express()
          .use('/paid', guardExpress(QUERY))
          .use(assets({ fallthrough: false })),
    ],
    ['in an application of its own', () => express().use('/paid', express().use(guardExpress(QUERY), files()))],
  ])('says nothing of a guard %s', async (_place, build) => {
    expect(await warnedBy(build(), '/paid/a')).toEqual([])
  })

  it("finds the files of a server that does not redirect, without calling the application's setHeaders", async () => {
    const setHeaders = vi.fn()
    const app = express()
      .use('/paid', guardExpress(QUERY))
      .use(files({ redirect: false, setHeaders }))
    const warned = await warnedBy(app, '/paid/a')
    await eventually(() => expect(warned).toEqual([expect.stringContaining('Mount the guard at /')]))
    expect(setHeaders).not.toHaveBeenCalled()
  })

  it('checks each place where one guard is mounted', async () => {
    const warned = warnings()
    const base = await listen(express().use(['/api', '/paid'], guardExpress(QUERY)).use(files()))
    for (const path of ['/api/a', '/paid/a']) await send(base, path)
    await eventually(() => expect(warned).toEqual([expect.stringContaining('mounted at "/paid"')]))
  })

  it('warns of a scope that is written from the mount path', async () => {
    const app = express().use('/media', guardExpress(only('/paid')), files())
    expect(await warnedBy(app, '/media/paid/a')).toEqual([expect.stringContaining('lists nothing under "/media"')])
  })
})

it('keeps a plain server closed when the verifier function throws', async () => {
  const warned = warnings()
  const guard = guardExpress({ verifier: () => JSON.parse('{') })
  const base = await listen((req, res) => guard(req, res, () => res.end('secret')))
  expect((await send(base, typeA('/a'))).status).toBe(403)
  expect(warned).toEqual([expect.stringContaining('threw SyntaxError')])
})

describe('Fastify', () => {
  it("takes Fastify's own options, and says what to do in place of prefix", async () => {
    const options = { ...QUERY, logLevel: 'warn', logSerializers: {}, prefix: '' }
    const app = Fastify({ rewriteUrl: rewriteUrl(options) }).register(guardFastify, options)
    expect((await app.inject('/a')).statusCode).toBe(403)
    const prefixed = Fastify().register(guardFastify, { ...QUERY, prefix: '/paid' })
    await expect(prefixed.ready()).rejects.toThrow(/^prefix: .*scope.*child context/)
    await expect(
      Fastify()
        .register(guardFastify, { ...QUERY, prefx: '/paid' })
        .ready(),
    ).rejects.toThrow(/^prefx: (?!.*prefix)/)
  })

  it('warns once of rewriteUrl without the plugin', async () => {
    const warned = warnings()
    const build = () => Fastify({ rewriteUrl: rewriteUrl(QUERY) })
    for (const app of [build().register(guardFastify, QUERY), build()]) {
      expect(warned).toEqual([])
      await Promise.all([app.inject('/a'), app.inject('/a')])
    }
    expect(warned).toEqual([expect.stringContaining('add app.register(edgeseal, options)')])
  })

  it('removes only a signed prefix in rewriteUrl without the plugin', async () => {
    warnings()
    const app = Fastify({ rewriteUrl: rewriteUrl(PATH) }).get('/*', ({ url }) => url)
    for (const [link, path] of [
      [modeA('/a'), '/a'],
      [`${SHAPED}/a`, `${SHAPED}/a`],
    ])
      expect((await app.inject(link)).body).toBe(path)
  })

  it.each([
    ['without rewriteUrl', {}, [expect.stringContaining('write Fastify({ rewriteUrl: rewriteUrl(options) })')]],
    ['with it', { rewriteUrl: rewriteUrl(PATH) }, []],
    ["with the application's own", { rewriteUrl: ({ url }) => url.slice(SHAPED.length) }, []],
  ])('warns once if it routes a path token twice: %s', async (_how, server, expected) => {
    const warned = warnings()
    const app = Fastify(server)
      .register(guardFastify, PATH)
      .get('/a', () => 'file')
    for (const link of [modeA('/a'), modeA('/a')]) expect((await app.inject(link)).body).toBe('file')
    expect(warned).toEqual(expected)
  })

  it('refuses a verifier function in rewriteUrl, which has no request to give it', () => {
    expect(() => rewriteUrl({ verifier: () => undefined })).toThrow('verifier: cannot be a function here')
  })

  it.each([
    ['is encapsulated', (plugin) => plugin, [expect.stringContaining('has no routes')], 200],
    ['has fastify-plugin', fastifyPlugin, [], 403],
  ])('warns if the plugin that registers it %s, and so guards nothing', async (_how, wrap, expected, status) => {
    const warned = warnings()
    const app = Fastify().get('/a', () => 'secret')
    app.register(wrap(async (child) => void child.register(guardFastify, QUERY)))
    app.register(async (child) => void child.register(guardFastify, QUERY).get('/b', () => 'secret'))
    expect([(await app.inject('/a')).statusCode, warned]).toEqual([status, expected])
  })

  it.each([
    ['/paid', [expect.stringContaining('lists nothing under "/media"')]],
    ['/media/paid', []],
    ['/', []],
  ])('checks the scope %s against the prefix of its context', async (paths, expected) => {
    const warned = warnings()
    const child = async (context) => void context.register(guardFastify, only(paths)).get('/paid/a', () => 'secret')
    await Fastify().register(child, { prefix: '/media' }).ready()
    expect(warned).toEqual(expected)
  })

  it('says nothing of a scope under a prefix that has a parameter', async () => {
    const warned = warnings()
    const child = async (context) => void context.register(guardFastify, only('/acme/paid')).get('/paid/a', () => '')
    const app = Fastify().register(child, { prefix: '/:tenant' })
    expect([(await app.inject('/acme/paid/a')).statusCode, warned]).toEqual([403, []])
  })

  it("does not print the whole route table for each tenant's context", async () => {
    const app = Fastify()
    const print = vi.spyOn(app, 'printRoutes')
    app.register(async (child) => void child.register(guardFastify, QUERY).get('/a', () => ''))
    app.register(async (child) => {
      await child.register(guardFastify, QUERY)
      child.get('/b', () => '')
    })
    await app.ready()
    expect(print).not.toHaveBeenCalled()
  })

  it.each([
    ['a plain object', (text) => ({ ...parse(text) })],
    ['an object without a prototype', parse],
    ['URLSearchParams', (text) => new URLSearchParams(text)],
  ])('hides the token from a query parser that gives %s', async (_what, querystringParser) => {
    const app = Fastify({ routerOptions: { querystringParser } }).register(guardFastify, QUERY)
    app.get('/a', ({ query }) => new URLSearchParams(query).toString())
    expect((await app.inject(typeA('/a?w=1'))).body).toBe('w=1')
  })
})

describe.each(APPS.filter(([name]) => name !== 'Fetch'))('onReject in %s', (_name, start) => {
  /** Takes the guard's five-second timer, so that the test can fire it. */
  function heldTimers() {
    const held = []
    const real = setTimeout
    const spy = vi.spyOn(globalThis, 'setTimeout')
    spy.mockImplementation((fire, ms, ...rest) =>
      ms === 5000 && held.push(fire) ? real(() => {}) : real(fire, ms, ...rest),
    )
    onTestFinished(() => spy.mockRestore())
    return held
  }

  it.each([
    ['nothing', () => {}],
    ['the reply', (reply) => reply],
    ['a promise that is pending', () => new Promise(() => {})],
  ])('is warned of once if it returns %s and sends nothing, and can still answer', async (_what, result) => {
    const [warned, timers, replies] = [warnings(), heldTimers(), []]
    const base = await start({
      ...QUERY,
      onReject: (_verdict, _request, reply) => replies.push(reply) && result(reply),
    })
    const answers = Promise.all([send(base, '/a'), send(base, '/a')])
    await eventually(() => expect(timers).toHaveLength(2))
    for (const fire of timers) fire()
    expect(warned).toEqual([expect.stringMatching(/^onReject: sent nothing/)])
    for (const reply of replies) reply.status(429).send('slow down')
    expect(await answers).toMatchObject(Array(2).fill({ status: 429, text: 'slow down' }))
  })

  it('may answer after it has returned', async () => {
    const onReject = (_verdict, _request, reply) => void setImmediate(() => reply.send('later'))
    expect(await send(await start({ ...QUERY, onReject }), '/a')).toMatchObject({ status: 403, text: 'later' })
  })
})
