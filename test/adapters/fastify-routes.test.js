import Fastify from 'fastify'
import { describe, expect, it } from 'vitest'
import edgeseal, { rewriteUrl } from '../../src/adapters/fastify/index.ts'
import { createVerifier } from '../../src/index.ts'
import { RSA } from '../support/keys.js'
import { digestIn, KEY, modeA, NOW, typeA, unixNow } from '../support/links.js'
import { OTHER_KEY, PATH, QUERY, SHAPED, warnings } from './apps.js'

const echo = ({ url }) => url

/** `/plain` has the plugin's options and `/own` has `route` too. Both are added before the plugin has loaded. */
const build = (options, route, server) =>
  Fastify(server)
    .register(edgeseal, options)
    .get('/plain', echo)
    .all('/own', { config: { edgeseal: route } }, echo)

const statuses = (app, ...requests) => Promise.all(requests.map(async (each) => (await app.inject(each)).statusCode))
const onBoth = (app, sign) => statuses(app, sign('/plain'), sign('/own'))
const aged = (seconds, key) => (path) => typeA(path, { time: unixNow() - seconds, key })

describe("a route's options", () => {
  it("are laid over the plugin's, for that route alone", async () => {
    const app = build({ ...QUERY, expiredStatus: 410 }, { validity: 60 })
    expect(await onBoth(app, aged(0))).toEqual([200, 200])
    expect(await onBoth(app, aged(100))).toEqual([200, 410])
    expect(await onBoth(app, (path) => path)).toEqual([403, 403])
  })

  it("hold for the route's HEAD twin", async () => {
    const app = build(QUERY).get('/get', { config: { edgeseal: { validity: 60 } } }, echo)
    expect(await statuses(app, ...[0, 100].map((age) => ({ method: 'HEAD', url: aged(age)('/get') })))).toEqual([
      200, 403,
    ])
  })

  it.each([
    ['keys', { keys: OTHER_KEY }],
    ['anyOf', { anyOf: [{ ...QUERY, keys: OTHER_KEY }] }],
    ['a verifier', { verifier: createVerifier({ ...QUERY, keys: OTHER_KEY }) }],
    ['a verifier function', { verifier: () => createVerifier({ ...QUERY, keys: OTHER_KEY }) }],
  ])('can bring %s', async (_name, route) => {
    const app = build(QUERY, route)
    expect(await onBoth(app, aged(0))).toEqual([200, 403])
    expect(await onBoth(app, aged(0, OTHER_KEY))).toEqual([403, 200])
  })

  it("can change the adapter's own options", async () => {
    const app = build(QUERY, { methods: ['PUT'], onReject: (_verdict, _request, reply) => reply.code(401).send() })
    expect(await statuses(app, { method: 'PUT', url: typeA('/own') }, typeA('/own'), '/plain')).toEqual([200, 401, 403])
  })

  it.each([
    ['a verifier', (verifier) => verifier],
    ['a verifier function', (verifier) => () => verifier],
  ])('apply to %s, and follow its keys', async (_name, give) => {
    const verifier = createVerifier(QUERY)
    const app = build({ verifier: give(verifier) }, { validity: 60 })
    expect(await onBoth(app, aged(100))).toEqual([200, 403])
    verifier.setKeys(OTHER_KEY)
    expect(await onBoth(app, aged(0))).toEqual([403, 403])
    expect(await onBoth(app, aged(0, OTHER_KEY))).toEqual([200, 200])
  })

  it('apply to each of two registrations', async () => {
    const app = build({ ...QUERY, keys: [KEY, OTHER_KEY] }, { validity: 60 }).register(edgeseal, QUERY)
    expect(await onBoth(app, aged(100))).toEqual([200, 403])
    expect(await onBoth(app, aged(0, OTHER_KEY))).toEqual([403, 403])
  })

  const WRONG = [
    ['validty', { validty: 60 }],
    ['validity', { validity: 'soon' }],
    ['keys', { keys: undefined }],
    ['verifier', { verifier: undefined }],
    ['mode', { mode: 'off' }],
    ['validity', { verifier: createVerifier(QUERY), validity: 60 }],
  ]

  it.each(WRONG)('fail at start-up on a wrong %s, once the plugin has loaded', async (option, route) => {
    const app = await Fastify().register(edgeseal, QUERY)
    const add = () => app.get('/own', { config: { edgeseal: route } }, echo)
    expect(add).toThrow(`${option} in config.edgeseal of /own: `)
  })

  it.each(WRONG)('fail at start-up on a wrong %s, on a route that came first', async (option, route) => {
    await expect(build(QUERY, route).ready()).rejects.toThrow(`${option} in config.edgeseal of /own: `)
  })

  it("are checked at start-up in a child that loaded first, and only by that context's plugins", async () => {
    const child = async (context) => void context.get('/own', { config: { edgeseal: { validity: 60 } } }, echo)
    const options = { scheme: 'cloudfront', keys: { id: 'K1', key: RSA.publicKey } }
    await expect(Fastify().register(child).register(edgeseal, options).ready()).rejects.toThrow('validity in config')
    const sibling = async (context) => void context.register(edgeseal, options).get('/a', echo)
    expect(await statuses(Fastify().register(child).register(sibling), '/own', '/a')).toEqual([200, 403])
  })

  it.each(WRONG)('never serve with a wrong %s that start-up did not see', async (_option, route) => {
    const app = Fastify().addHook('onRoute', (added) => {
      if (added.url === '/own') added.config = { edgeseal: route }
    })
    app
      .register(edgeseal, { ...QUERY, mode: 'report' })
      .get('/plain', echo)
      .get('/own', echo)
    expect(await statuses(app, typeA('/own'), typeA('/own'), typeA('/plain'))).toEqual([500, 500, 200])
  })

  it.each(['false', 0, null, [], () => false])('of %j leave the route guarded, with a warning', async (route) => {
    const warned = warnings()
    expect(await statuses(build(QUERY, route), '/own', typeA('/own'))).toEqual([403, 200])
    expect(warned).toEqual([expect.stringMatching(/^config.edgeseal of \/own: must be false or/)])
  })

  it.each([{ edgeseal: { validity: 60 } }, { config: { edgeSeal: {} } }])('warn when written as %j', async (route) => {
    const warned = warnings()
    const app = await Fastify().register(edgeseal, QUERY)
    app.post('/own', route, echo)
    expect(warned).toEqual([expect.stringContaining('misspelt or misplaced')])
  })

  it.each([true, { keys: OTHER_KEY }])("of %j warn when the plugin's scope leaves the route open", async (route) => {
    const warned = warnings()
    const options = { ...QUERY, scope: { only: { paths: '/paid' } } }
    expect(await statuses(build(options, route), '/plain', '/own', '/own')).toEqual([200, 200, 200])
    expect(await statuses(build(options, { scope: { only: { paths: '/' } } }), '/own')).toEqual([403])
    expect(warned).toEqual([expect.stringMatching(/^config.edgeseal of \/own: the plugin's scope/)])
  })

  it("warn of the plugin's exceptions only if those take in the whole route", async () => {
    const warned = warnings()
    const app = Fastify().register(edgeseal, { ...QUERY, scope: { except: { paths: ['/free', '/live/posters'] } } })
    for (const url of ['/live/*', '/free/*']) app.get(url, { config: { edgeseal: { validity: 60 } } }, echo)
    expect(await statuses(app, '/live/posters/a', '/live/a', '/free/a')).toEqual([200, 403, 200])
    expect(warned).toEqual([expect.stringContaining('config.edgeseal of /free/*')])
  })

  it.each([
    [false, 200],
    [{ verifier: createVerifier(QUERY) }, 200],
    [{ validity: 60 }, 500],
  ])("of %j fail with the plugin's verifier function only if they need it", async (route, status) => {
    expect(await onBoth(build({ verifier: () => JSON.parse('{') }, route), typeA)).toEqual([500, status])
  })

  it.each([
    ["a route's token, which the plugin refuses", QUERY, PATH, modeA('/own')],
    ["the plugin's token, which a route refuses", QUERY, { ...QUERY, signParam: 'auth' }, typeA('/own')],
    ["a tenant's token, which a route refuses", { verifier: () => createVerifier(QUERY) }, PATH, typeA('/own')],
  ])('keep %s, out of the log', async (_whose, options, route, link) => {
    const lines = []
    const logger = { level: 'warn', stream: { write: (line) => lines.push(line) } }
    expect(await statuses(build(options, route, { logger }), link)).toEqual([403])
    expect(lines).toEqual([expect.stringContaining('REDACTED')])
    expect(lines[0]).not.toContain(digestIn(link))
  })
})

describe.each([
  ['another parameter', { ...QUERY, signParam: 'auth' }, typeA('/own').replace('sign=', 'auth=')],
  ['a path token', PATH, modeA('/own')],
])("the token of a route's verifier function, in %s", (_form, scheme, link) => {
  it.each(['OPTIONS', 'GET'])(
    'stays out of the log of a request with %s that reaches no such route',
    async (method) => {
      const lines = []
      const serializers = { req: (request) => ({ url: request.server.edgeseal.redact(request.url) }) }
      const app = Fastify({ logger: { serializers, stream: { write: (line) => lines.push(line) } } })
      app
        .register(edgeseal, QUERY)
        .post('/own', { config: { edgeseal: { verifier: () => createVerifier(scheme) } } }, echo)
      expect(await statuses(app, { method, url: link })).toEqual([403])
      expect(lines.filter((line) => line.includes('REDACTED'))).toHaveLength(2)
      expect(lines.join()).not.toContain(digestIn(link))
    },
  )
})

describe.each([
  ['register alone', {}],
  ['rewriteUrl', { rewriteUrl: rewriteUrl(PATH) }],
])('path tokens with %s', (_name, server) => {
  it("are checked with the options of the route that they lead to, and not a wildcard's", async () => {
    const app = build(PATH, { keys: OTHER_KEY }, server).get('/*', { config: { edgeseal: { keys: 'wildcard' } } }, echo)
    const signedWith = (key) => onBoth(app, (path) => modeA(path, { key }))
    expect(await Promise.all([KEY, OTHER_KEY, 'wildcard'].map(signedWith))).toEqual([
      [200, 403],
      [403, 200],
      [403, 403],
    ])
  })

  it('do not let a query link for a token-shaped path open the route that its end names', async () => {
    const app = build(PATH, QUERY, server).get('/*', { config: { edgeseal: QUERY } }, echo)
    for (const path of [`${SHAPED}/own`, modeA('/own')]) expect((await app.inject(typeA(path))).body).toBe(path)
    expect(await statuses(app, typeA('/own'), modeA('/own'), typeA(`${SHAPED}/missing`))).toEqual([200, 403, 200])
  })

  it('leave an open route open for a host that has no verifier', async () => {
    const app = build({ verifier: () => undefined }, false, server)
    expect(await statuses(app, '/own', '/plain', modeA('/plain'))).toEqual([200, 403, 403])
  })
})

it("reaches a route whose path scheme the plugin lacks only through rewriteUrl, and doesn't open the others", async () => {
  expect(await onBoth(build(QUERY, PATH), modeA)).toEqual([403, 403])
  expect(await onBoth(build(QUERY, PATH, { rewriteUrl: rewriteUrl(PATH) }), modeA)).toEqual([403, 200])
})

describe('app.edgeseal', () => {
  it("signs with the plugin's keys, and rotates them for routes too", async () => {
    const app = await build(QUERY, { validity: 60 }).ready()
    const old = app.edgeseal.sign('/own')
    expect(createVerifier(QUERY).verify(old).ok).toBe(true)
    expect(await statuses(app, old)).toEqual([200])
    app.edgeseal.setKeys(OTHER_KEY)
    expect(await statuses(app, old, app.edgeseal.sign('/own'), aged(0, OTHER_KEY)('/plain'))).toEqual([403, 200, 200])
  })

  it("masks the plugin's tokens and those of routes", async () => {
    const app = await Fastify().register(edgeseal, QUERY)
    app.get('/own', { config: { edgeseal: PATH } }, echo)
    for (const link of [typeA('/a'), modeA('/own')]) expect(app.edgeseal.redact(link)).not.toContain(digestIn(link))
  })

  it("is a child's own in a child that registers the plugin again", async () => {
    const app = Fastify().register(edgeseal, QUERY)
    let link
    await app.register(async (child) => {
      await child.register(edgeseal, PATH).get('/a', echo)
      link = child.edgeseal.sign('/a', { now: NOW })
    })
    expect([link, app.edgeseal.sign('/a')]).toEqual([modeA('/a', { time: NOW }), expect.stringContaining('?sign=')])
  })

  it("masks a second registration's tokens, and any token beside a verifier function", async () => {
    const link = modeA('/a')
    for (const second of [PATH, { verifier: () => createVerifier(PATH) }]) {
      const app = await Fastify().register(edgeseal, QUERY).register(edgeseal, second)
      expect(app.edgeseal.redact(link)).not.toContain(digestIn(link))
    }
    expect((await Fastify().register(edgeseal, QUERY)).edgeseal.redact(`/a?to=${link}`)).toBe(`/a?to=${link}`)
  })

  it("gives way to the application's own decoration, whether that comes before or after", async () => {
    const own = { mine: true }
    const after = (await Fastify().register(edgeseal, QUERY)).decorate('edgeseal', own)
    const before = await Fastify().decorate('edgeseal', own).register(edgeseal, QUERY)
    let inChild
    await before.register(async (child) => {
      inChild = (await child.register(edgeseal, QUERY)).get('/a', echo).edgeseal
    })
    expect([after.edgeseal, before.edgeseal, inChild]).toEqual([own, own, own])
    expect(await statuses(after.get('/a', echo), '/a', typeA('/a'))).toEqual([403, 200])
  })

  it('loads with a key that only verifies, and says why it cannot sign', async () => {
    const app = await Fastify().register(edgeseal, { scheme: 'cloudfront', keys: { id: 'K1', key: RSA.publicKey } })
    expect(() => app.edgeseal.sign('https://cdn.test/a')).toThrow(/private/)
  })

  it('says that it has no keys beside a verifier function', async () => {
    const app = await Fastify().register(edgeseal, { verifier: () => undefined })
    expect(() => app.edgeseal.setKeys(KEY)).toThrow('verifier: is a function')
  })
})
