// A made-up path token must not carry a request past whatever judges it by the path that it was sent with.
import express from 'express'
import Fastify from 'fastify'
import { describe, expect, it } from 'vitest'
import guardExpress from '../../src/adapters/express/index.ts'
import edgeseal, { rewriteUrl } from '../../src/adapters/fastify/index.ts'
import { createVerifier } from '../../src/index.ts'
import { APPS, OTHER_KEY, PATH, QUERY, SHAPED, warnings } from '../adapters/apps.js'
import { listen, send } from '../support/http.js'
import { modeA, NOW, typeA } from '../support/links.js'

const scope = { only: { paths: '/paid' } }
const echo = ({ url }) => url
const OPEN = { config: { edgeseal: false } }

/** The path that the route saw, or the status that refused the request. */
async function reached(app, ...links) {
  const answers = await Promise.all(links.map((link) => app.inject(link)))
  return answers.map(({ statusCode, body }) => (statusCode === 200 ? body : statusCode))
}

it("does not pass an application's own earlier check", async () => {
  const app = express()
    .use('/admin', (_req, res) => res.sendStatus(401))
    .use(guardExpress({ scheme: 'tencent-b', keys: OTHER_KEY, scope }))
    .get('/admin/users', (_req, res) => res.send('users'))
  const base = await listen(app)
  expect((await send(base, '/admin/users')).status).toBe(401)
  expect((await send(base, `/202601010000/${'0'.repeat(32)}/admin/users`)).status).toBe(403)
})

describe.each(APPS)('%s', (_name, start) => {
  it('removes a prefix from an exempt file only if a key signed it, at whatever time', async () => {
    warnings()
    const base = await start({ ...PATH, scope })
    expect((await send(base, modeA('/free/a', { time: NOW }))).json.path).toBe('/free/a')
    expect((await send(base, `${SHAPED}/free/a`)).status).toBe(403)
  })

  it('serves an exempt file by a link that was signed for two guards', async () => {
    warnings()
    const free = { except: { paths: '/free' } }
    const base = await start({ ...PATH, scope: free }, { ...QUERY, scope: free })
    expect((await send(base, typeA(modeA('/free/a')))).json.path).toBe('/free/a')
    expect((await send(base, typeA(`${SHAPED}/free/a`))).status).toBe(403)
  })

  it('removes any prefix in report mode', async () => {
    warnings()
    const { json } = await send(await start({ ...PATH, scope, mode: 'report' }), `${SHAPED}/free/a`)
    expect(json).toMatchObject({ path: '/free/a', verdict: { ok: false, reason: 'mismatch' } })
  })
})

describe.each([
  ['register alone', () => ({})],
  ['rewriteUrl', () => ({ rewriteUrl: rewriteUrl(PATH) })],
])('Fastify with %s', (_name, server) => {
  const links = ['/metrics', modeA('/metrics', { time: NOW }), `${SHAPED}/metrics`]

  it.each([
    ['options', PATH],
    ['a verifier function', { verifier: () => createVerifier(PATH) }],
  ])('leads no forged prefix to a route that opted out of %s', async (_what, options) => {
    warnings()
    const app = Fastify(server()).register(edgeseal, options).get('/metrics', OPEN, echo)
    expect(await reached(app, ...links)).toEqual(['/metrics', '/metrics', 403])
  })

  it("leads none to a route outside the plugin's context", async () => {
    warnings()
    const app = Fastify(server()).get('/metrics', echo)
    app.register(async (child) => void child.register(edgeseal, PATH).get('/*', echo))
    app.register(async (sibling) => void sibling.get('/status', echo))
    expect(await reached(app, ...links, `${SHAPED}/status`)).toEqual(['/metrics', '/metrics', 403, 403])
  })

  it('goes by the keys in force', async () => {
    warnings()
    const app = await Fastify(server()).register(edgeseal, PATH).get('/metrics', OPEN, echo).ready()
    app.edgeseal.setKeys(OTHER_KEY)
    expect(await reached(app, modeA('/metrics'), modeA('/metrics', { key: OTHER_KEY }))).toEqual([403, '/metrics'])
  })

  it('leads one to an open route in report mode', async () => {
    warnings()
    const app = Fastify(server()).register(edgeseal, { ...PATH, mode: 'report' })
    expect(await reached(app.get('/metrics', OPEN, echo), `${SHAPED}/metrics`)).toEqual(['/metrics'])
  })
})

it("checks a prefix that rewriteUrl removed for a scheme which the route's guard lacks", async () => {
  const app = Fastify({ rewriteUrl: rewriteUrl(PATH) }).register(edgeseal, { ...QUERY, scope })
  app.get('/free', echo).get('/metrics', OPEN, echo)
  const links = ['/free', '/metrics'].flatMap((path) => [modeA(path), SHAPED + path])
  expect(await reached(app, ...links)).toEqual(['/free', 403, '/metrics', 403])
})

it('lets a later registration vouch for a prefix that an earlier one knows nothing of', async () => {
  const app = Fastify({ rewriteUrl: rewriteUrl(PATH) }).register(edgeseal, { ...QUERY, scope })
  app.register(async (child) => void child.register(edgeseal, { ...PATH, keys: OTHER_KEY }).get('/a', echo))
  expect(await reached(app, modeA('/a', { key: OTHER_KEY }), modeA('/a'))).toEqual(['/a', 403])
})

it("takes no retired key from rewriteUrl's copy, on a host that has no verifier", async () => {
  const verifier = createVerifier(PATH)
  const app = Fastify({ rewriteUrl: rewriteUrl(PATH) }).get('/admin', OPEN, echo)
  app.register(edgeseal, { verifier: ({ hostname }) => (hostname === 'a.test' ? verifier : undefined) })
  verifier.setKeys(OTHER_KEY)
  const links = ['a.test', 'b.test'].map((host) => ({ url: modeA('/admin'), headers: { host } }))
  expect(await reached(app, ...links)).toEqual([403, 403])
})

it('refuses a forged prefix to an open route before later hooks, whatever else is registered', async () => {
  const app = Fastify({ rewriteUrl: rewriteUrl(PATH) }).register(edgeseal, PATH)
  app.register(async (child) => void child.register(edgeseal, QUERY).get('/a', echo))
  await app.after()
  app.get('/admin', OPEN, echo).addHook('onRequest', (request, reply) => void reply.send(request.url))
  expect(await reached(app, modeA('/admin'), `${SHAPED}/admin`)).toEqual(['/admin', 403])
})

it.each([
  [{ ...QUERY, scope }, { ...PATH, mode: 'report' }, 403],
  [{ ...PATH, mode: 'report' }, PATH, '/admin'],
])("goes by the mode of the route's own context: %j beside a child with %j", async (root, inChild, expected) => {
  warnings()
  const app = Fastify({ rewriteUrl: rewriteUrl(PATH) }).register(edgeseal, root)
  app.register(async (child) => void child.register(edgeseal, inChild).get('/trial', echo))
  expect(await reached(app.get('/admin', OPEN, echo), `${SHAPED}/admin`)).toEqual([expected])
})
