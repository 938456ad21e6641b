// One small application on each adapter. It answers every path with what its handler sees.
import { getRequestListener } from '@hono/node-server'
import express5 from 'express'
import express4 from 'express4'
import Fastify from 'fastify'
import { onTestFinished, vi } from 'vitest'
import guardExpress from '../../src/adapters/express/index.ts'
import guardFastify, { rewriteUrl } from '../../src/adapters/fastify/index.ts'
import guardFetch, { verdictOf } from '../../src/adapters/fetch/index.ts'
import { listen, listenFastify } from '../support/http.js'
import { KEY, modeA } from '../support/links.js'

export const OTHER_KEY = 'an0therKey22'
export const QUERY = { scheme: 'tencent-a', keys: KEY }
export const PATH = { scheme: 'cdnetworks-a', keys: KEY }
/** A folder whose name has the shape of PATH's token. */
export const SHAPED = modeA('/', { key: 'forged', time: 2_000_000_000 }).slice(0, -1)

export const listenFetch = (handler) => listen(getRequestListener(handler, { overrideGlobalObjects: false }))

/** The messages of the warnings that this test causes, on the process or the console. */
export function warnings() {
  const messages = []
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation((message) => messages.push(message))
  const written = vi.spyOn(console, 'warn').mockImplementation((...parts) => messages.push(parts.join(' ')))
  onTestFinished(() => {
    spy.mockRestore()
    written.mockRestore()
  })
  return messages
}

const onFastify =
  (serverOptions) =>
  (...guards) => {
    const app = Fastify(serverOptions(guards))
    for (const options of guards) app.register(guardFastify, options)
    app.all('/*', ({ url, query, params, edgeseal }) => ({ url, path: `/${params['*']}`, query, verdict: edgeseal }))
    return listenFastify(app)
  }

const onExpress =
  (express) =>
  (...guards) => {
    const app = express().use(guards.map((options) => guardExpress(options)))
    return listen(app.use(({ url, path, query, edgeseal }, res) => res.json({ url, path, query, verdict: edgeseal })))
  }

function onFetch(...guards) {
  const echo = (request) => {
    const { pathname, search, searchParams } = new URL(request.url)
    const query = Object.fromEntries(searchParams)
    return Response.json({ url: pathname + search, path: pathname, query, verdict: verdictOf(request) })
  }
  return listenFetch(guards.reduceRight((handler, options) => guardFetch(options, handler), echo))
}

/** rewriteUrl gets the options that have a path token, or stands in for those that a function picks. */
const rewriting = (guards) => ({ rewriteUrl: rewriteUrl(guards.find(({ anyOf }) => anyOf) ?? PATH) })

/** Each starts a server with one guard for each set of options, and resolves with its address. */
export const APPS = [
  ['Fastify', onFastify(() => ({}))],
  ['Fastify with rewriteUrl', onFastify(rewriting)],
  ['Express 4', onExpress(express4)],
  ['Express 5', onExpress(express5)],
  ['Fetch', onFetch],
]
