import fastifyStatic from '@fastify/static'
import { serveStatic } from '@hono/node-server/serve-static'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import { Hono } from 'hono'
import { describe, expect, it } from 'vitest'
import guardExpress from '../../src/adapters/express/index.ts'
import guardFastify from '../../src/adapters/fastify/index.ts'
import guardFetch from '../../src/adapters/fetch/index.ts'
import { listen, listenFastify } from '../support/http.js'
import { KEY, modeA, typeA } from '../support/links.js'
import { folder } from '../support/system.js'
import { listenFetch } from './apps.js'
import { readCarelessly, SECRET } from './careless.js'
import { leaks, SCOPES } from './spellings.js'

const FILES = { 'paid/a.mp4': SECRET, 'free/a.css': 'free' }

const ROUTER_OPTIONS = {
  caseSensitive: false,
  ignoreTrailingSlash: true,
  ignoreDuplicateSlashes: true,
  useSemicolonDelimiter: true,
}

const fastifyWith = (routerOptions) => (options) => {
  const app = Fastify({ routerOptions })
  if (options) app.register(guardFastify, options)
  app.get('/paid/a.mp4', () => SECRET)
  return listenFastify(app.register(fastifyStatic, { root: folder(FILES) }))
}

const expressWith = (express) => (options) => {
  const app = express()
  if (options) app.use(guardExpress(options))
  return listen(app.get('/paid/a.mp4', (_req, res) => res.send(SECRET)).use(express.static(folder(FILES))))
}

function hono(options) {
  const app = new Hono().get('/paid/a.mp4', (c) => c.text(SECRET)).use(serveStatic({ root: folder(FILES) }))
  return listenFetch(options ? guardFetch(options, app.fetch) : app.fetch)
}

function careless(options) {
  const guard = options ? guardExpress(options) : (_req, _res, next) => next()
  return listen((req, res) => guard(req, res, () => res.end(readCarelessly(req.url))))
}

function carelessFetch(options) {
  const handler = ({ url }) => new Response(readCarelessly(url))
  return listenFetch(options ? guardFetch(options, handler) : handler)
}

describe.each([
  ['Fastify', fastifyWith({})],
  ...Object.entries(ROUTER_OPTIONS).map(([name, value]) => [`Fastify with ${name}`, fastifyWith({ [name]: value })]),
  ['Fastify with all router options', fastifyWith(ROUTER_OPTIONS)],
  ['Express 4', expressWith(express4)],
  ['Express 5', expressWith(express5)],
  ['a server that reads paths in every lax way', careless],
  ['Hono', hono],
  ['a Fetch handler that reads paths in every lax way', carelessFetch],
])('%s', (_name, start) => {
  it('serves the file under many spellings when unguarded', async () => {
    expect(new Set(await leaks(await start())).size).toBeGreaterThan(5)
  })

  it.each(SCOPES)(
    'serves it under none with the scope %j',
    async (scope) => {
      for (const [scheme, sign] of Object.entries({ 'tencent-a': typeA, 'cdnetworks-a': modeA })) {
        const base = await start({ scheme, keys: KEY, scope })
        expect(await leaks(base)).toEqual([])
        expect(await (await fetch(base + sign('/paid/a.mp4'))).text()).toBe(SECRET)
      }
    },
    600_000,
  )
})
