// The rule itself: without a genuine token, a request never reaches a path other than the one that it was sent with.
import express from 'express'
import fc from 'fast-check'
import Fastify from 'fastify'
import { describe, expect, it } from 'vitest'
import guardExpress from '../../src/adapters/express/index.ts'
import guardFastify, { rewriteUrl } from '../../src/adapters/fastify/index.ts'
import guardFetch from '../../src/adapters/fetch/index.ts'
import { createSigner, createVerifier } from '../../src/index.ts'
import { startEdge, startOrigin } from '../support/edge.js'
import { listen, send } from '../support/http.js'
import { KEY } from '../support/links.js'

/** ROUNDS=40 tries that many times more applications. */
const ROUNDS = Number(process.env.ROUNDS ?? 1)

const PATH_SCHEMES = [
  { scheme: 'cdnetworks-a' },
  { scheme: 'cdnetworks-b' },
  { scheme: 'tencent-b' },
  { scheme: 'tencent-c' },
  { scheme: 'bunny', carrier: 'path' },
  { scheme: 'nginx', carrier: 'path' },
]
const SCHEMES = [...PATH_SCHEMES, { scheme: 'tencent-a' }, { scheme: 'tencent-d' }]
const FILES = ['/paid/a.mp4', '/free/a.png', '/metrics', '/own/a', '/outside', '/child/a', '/nowhere']

const keyed = (entry) => ({ ...entry, keys: KEY })
const scopes = fc.constantFrom(
  undefined,
  { only: { paths: '/paid' } },
  { only: { extensions: 'mp4' } },
  { except: { paths: ['/free', '/metrics'] } },
  { except: { extensions: 'png' } },
)
const verifierOptions = fc
  .tuple(fc.shuffledSubarray(SCHEMES, { minLength: 1, maxLength: 3 }), scopes)
  .map(([entries, scope]) => ({ ...(entries.length > 1 ? { anyOf: entries.map(keyed) } : keyed(entries[0])), scope }))
const guards = fc.tuple(verifierOptions, fc.boolean()).map(([options, isPicked]) => {
  const verifier = createVerifier(options)
  return { options, given: isPicked ? { verifier: () => verifier } : options }
})

/** Every scheme that an application's guards have, since only their tokens can fool it. */
const schemesOf = (...all) => all.flatMap(({ options }) => options.anyOf ?? options).map(({ scope, ...entry }) => entry)

/** A file behind up to two tokens that are well-formed, and either have another key or are for another file. */
function forgeries(entries, seed) {
  const layer = fc.tuple(fc.constantFrom(...entries), fc.boolean(), fc.constantFrom(0, -86_400))
  const requests = fc.tuple(fc.constantFrom(...FILES), fc.array(layer, { maxLength: 2 }))
  return fc.sample(requests, { seed, numRuns: 25 }).map(([file, layers]) =>
    layers.reduce((url, [entry, isBorrowed, age]) => {
      const [path, query = ''] = url.split(/(?=\?)/)
      const now = Math.floor(Date.now() / 1000) + age
      const signer = createSigner({ ...entry, keys: isBorrowed ? KEY : 'forgedKey01' })
      const link = signer.sign('/other', { now }).replace('/other', path)
      return link.includes('?') ? link : link + query
    }, file),
  )
}

/** `start` resolves with a function that gives the path which a request reached, if any. */
async function holdsFor(applications, start, runs) {
  const counts = { reached: 0, stopped: 0 }
  for (const [seed, application] of fc.sample(applications, { seed: 7, numRuns: runs * ROUNDS }).entries()) {
    const reach = await start(application)
    for (const url of forgeries(schemesOf(...application.all), seed)) {
      const path = await reach(url)
      counts[path === undefined ? 'stopped' : 'reached']++
      if (path !== undefined) expect(path, JSON.stringify(application)).toBe(url.split('?')[0])
    }
  }
  expect(Math.min(counts.reached, counts.stopped)).toBeGreaterThan(runs)
}

const pathOf = ({ url }) => url.split('?')[0]
const stacks = fc.array(guards, { minLength: 1, maxLength: 2 }).map((all) => ({ all }))
const over = (base) => async (url) => {
  const { status, text } = await send(base, url)
  return status === 200 ? text : undefined
}

describe('a request without a genuine token reaches only its own path', () => {
  it('in Fastify, with open routes, routes with options, child contexts and rewriteUrl', async () => {
    const applications = fc.record({
      all: fc.tuple(guards, guards, guards, guards),
      plugins: fc.constantFrom(['root'], ['root'], ['child'], ['root', 'root'], ['root', 'child'], ['child', 'child']),
      rewrites: fc.constantFrom(undefined, 0, 0, 1, 2),
      wildcard: fc.constantFrom(undefined, false, true, 'own'),
    })
    const start = ({ all, plugins, rewrites, wildcard }) => {
      const own = { verifier: createVerifier(all[2].options) }
      const app = Fastify(rewrites === undefined ? {} : { rewriteUrl: rewriteUrl(all[rewrites].options) })
      const register = (context, place) => {
        for (const [index, at] of plugins.entries()) if (at === place) context.register(guardFastify, all[index].given)
      }
      register(app, 'root')
      app.get('/outside', pathOf)
      app.register(async (child) => {
        register(child, 'child')
        for (const path of ['/paid/:id', '/free/:id', '/child/a']) child.get(path, pathOf)
        child.get('/metrics', { config: { edgeseal: false } }, pathOf)
        child.get('/own/:id', { config: { edgeseal: all[3].given.verifier ? all[3].given : own } }, pathOf)
        if (wildcard !== undefined)
          child.get('/*', { config: { edgeseal: wildcard === 'own' ? own : wildcard } }, pathOf)
      })
      return async (url) => {
        const { statusCode, body } = await app.inject(url)
        expect(statusCode).toBeLessThan(500)
        return statusCode === 200 ? body : undefined
      }
    }
    await holdsFor(applications, start, 40)
  })

  it('in Express', async () => {
    const start = async ({ all }) => {
      const app = express().use(all.map(({ given }) => guardExpress(given)))
      return over(await listen(app.use((req, res) => res.send(req.path))))
    }
    await holdsFor(stacks, start, 10)
  })

  it('in a Fetch handler', async () => {
    const start = ({ all }) => {
      const echo = ({ url }) => new Response(new URL(url).pathname)
      const handler = all.reduceRight((inner, { given }) => guardFetch(given, inner), echo)
      return async (url) => {
        const response = await handler(new Request(`http://cdn.test${url}`))
        return response.ok ? response.text() : undefined
      }
    }
    await holdsFor(stacks, start, 40)
  })

  it("at the edge's origin", async () => {
    const { url: origin } = await startOrigin((req, res) => res.end(pathOf(req)))
    const start = async ({ all: [{ options }] }) =>
      over((await startEdge({ scheme: undefined, keys: undefined, ...options, origin })).base)
    await holdsFor(
      guards.map((guard) => ({ all: [guard] })),
      start,
      10,
    )
  })
})
