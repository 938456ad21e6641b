import { readFileSync } from 'node:fs'
import express from 'express'
import Fastify from 'fastify'
import { describe, expect, it } from 'vitest'
import expressGuard from '../../src/adapters/express/index.ts'
import fastifyGuard from '../../src/adapters/fastify/index.ts'
import fetchGuard from '../../src/adapters/fetch/index.ts'
import { createSigner, createVerifier, explain } from '../../src/index.ts'
import { PRESETS } from '../../src/schemes/index.ts'
import { TIMESTAMP_ROWS } from '../../src/schemes/timestamp/vendors.ts'
import { cacheOf, chain, startEdge } from '../support/edge.js'
import { formsWith, HOST, signedRequest } from '../support/forms.js'
import { listen, listenFastify, send } from '../support/http.js'
import { KEY, NOW } from '../support/links.js'
import { warningsOf } from '../support/warnings.js'

/** One time format of each preset is enough here. */
const FORMS = formsWith(TIMESTAMP_ROWS.map((row) => ({ ...row, times: row.times.slice(0, 1) })))
const TARGET = '/v/ep14/%E6%8A%A5+1.mp4?w=1&h=2'

const overHttp =
  (base) =>
  ({ url, headers }, method = 'GET') =>
    send(base, url, { headers, method })

/** Each starts an application that answers with the URL that it was given, and returns a way to ask it. */
const ADAPTERS = {
  express: async (options) =>
    overHttp(await listen(express().use(expressGuard(options), (req, res) => res.end(req.url)))),
  async fastify(options) {
    const app = Fastify()
    await app.register(fastifyGuard, options)
    return overHttp(await listenFastify(app.all('/*', async (request) => request.edgeseal.url)))
  },
  async fetch(options) {
    const echo = (request) => new Response(request.url.slice(HOST.length))
    const handler = fetchGuard({ ...options, ip: (_request, ip) => ip }, echo)
    return async ({ url, headers, ip }, method = 'GET') => {
      const response = await handler(new Request(HOST + url, { headers, method }), ip)
      return { status: response.status, text: await response.text() }
    }
  },
}

describe.each(FORMS.map((form) => [form.title, form]))('%s', (_title, form) => {
  const { options } = form
  const signer = createSigner(options)
  const good = signedRequest(signer, form, TARGET)
  const elsewhere = { ...good, url: good.url.replace('/v/ep14/%E6', '/x/ep14/%E7') }
  const unsigned = { ...good, url: TARGET, headers: { host: 'cdn.test' } }
  const forOrigin = { ...options, originToken: 'keep', originHost: 'cdn.test' }

  function guardedOrigin({ url, headers, method }, res) {
    const verdict = createVerifier(options).verify({ url, headers, method, ip: good.ip })
    res.writeHead(verdict.ok ? 200 : 403).end(verdict.url)
  }

  it.each(Object.keys(ADAPTERS))('guards an application in %s', async (adapter) => {
    const ask = await ADAPTERS[adapter](options)
    expect(await ask(good)).toMatchObject({ status: 200, text: TARGET })
    expect([(await ask(elsewhere)).status, (await ask(unsigned)).status]).toEqual([403, 403])
  })

  it('is cached once at the edge, and pulled with a token that the origin accepts', async () => {
    const edge = await chain(guardedOrigin, forOrigin)
    const ask = overHttp(edge.base)
    const answers = [await ask(good), await ask(signedRequest(signer, form, TARGET, { expiresIn: 300 }))]
    expect(answers.map((answer) => [answer.status, cacheOf(answer), answer.text])).toEqual([
      [200, 'MISS', TARGET],
      [200, 'HIT', TARGET],
    ])
    expect([(await ask(elsewhere)).status, (await ask(unsigned)).status, edge.pulls.length]).toEqual([403, 403, 1])
  })

  it('is pulled with a good token when the cache key drops the query', async () => {
    const edge = await chain(guardedOrigin, { ...forOrigin, cacheKey: { query: 'none' } })
    expect(await overHttp(edge.base)(good)).toMatchObject({ status: 200, text: TARGET.split('?')[0] })
  })

  it('is explained without the key, and masked for logs', () => {
    const explanation = explain(good, options)
    expect(explanation).toMatchObject({ verdict: { ok: true }, signedText: expect.any(String) })
    expect(explanation.time.secondsLeft).toBeGreaterThan(0)
    expect(JSON.stringify(explanation)).not.toContain(options.keys.key ?? options.keys)
    const masked = decodeURIComponent(createVerifier(options).redact(good.url))
    expect(masked).not.toContain(explanation.received.slice(0, 8))
  })
})

it.each(FORMS.filter(({ carrier }) => !carrier).map((form) => [form.title, form]))(
  "%s gives a playlist's children links that pass",
  async (_title, form) => {
    const { options } = form
    const playlist = '#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\ns%201.ts?w=1\n#EXT-X-ENDLIST\n'
    const edge = await chain((_req, res) => res.end(playlist), { ...options, signPlaylists: true })
    const parent = signedRequest(createSigner(options), form, '/v/ep14/index.m3u8')
    const { text } = await overHttp(edge.base)(parent)
    const child = new URL(text.split('\n')[3], HOST + parent.url)
    expect(createVerifier(options).verify({ ...parent, url: child.href }).url).toBe('/v/ep14/s%201.ts?w=1')
  },
)

it.each(PRESETS.map((preset) => [preset.name, preset]))(
  '%s generates keys that it takes without a warning',
  (scheme, preset) => {
    const named = (key) => (preset.create({}).namedKeys ? { id: '1', key } : key)
    const [first, second] = [preset.generateKey(), preset.generateKey()]
    const reasons = []
    const warnings = warningsOf(() => {
      const link = createSigner({ scheme, keys: named(first.key) }).sign(HOST + TARGET)
      for (const { key, publicKey = key } of [first, second]) {
        reasons.push(createVerifier({ scheme, keys: named(publicKey) }).verify(link).reason)
      }
    })
    expect([warnings, reasons]).toEqual([[], [undefined, 'mismatch']])
  },
)

it('gives an option one type in all the presets that have it', () => {
  const specs = PRESETS.flatMap(({ options, signOptions }) => Object.entries({ ...options, ...signOptions }))
  const types = new Map(specs.map(([name, { type }]) => [name, type]))
  expect(specs.filter(([name, { type }]) => types.get(name) !== type)).toEqual([])
})

it.each([...Object.keys(ADAPTERS), 'edge'])('tells a scheme the method of the request in %s', async (adapter) => {
  const options = {
    scheme: 'nginx',
    keys: KEY,
    clock: () => NOW,
    template: '$secure_link_expires$uri$key$request_method',
  }
  const ask =
    adapter === 'edge'
      ? overHttp((await startEdge({ ...options, origin: await listen((_req, res) => res.end()) })).base)
      : await ADAPTERS[adapter](options)
  const linkFor = (method) => ({ url: createSigner(options).sign('/a', { method }) })
  const statuses = [await ask(linkFor('HEAD'), 'HEAD'), await ask(linkFor('GET'), 'HEAD'), await ask(linkFor('HEAD'))]
  expect(statuses.map(({ status }) => status)).toEqual([200, 403, 403])
})

it("lists every preset in the manual's overview, and names each of their options", () => {
  const read = (page) => readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), 'utf8')
  const [overview] = read('schemes').split('### ')
  expect(PRESETS.map(({ name }) => name).filter((name) => !overview.includes(`\`${name}\``))).toEqual([])
  const manual = read('schemes') + read('options')
  const options = PRESETS.flatMap((preset) => Object.keys({ ...preset.options, ...preset.signOptions }))
  expect(options.filter((name) => !manual.includes(`\`${name}`))).toEqual([])
})
