import { describe, expect, it } from 'vitest'
import { createEdge } from '../../../src/edge/index.ts'
import { createSigner } from '../../../src/index.ts'
import { startEdge, startOrigin } from '../../support/edge.js'
import { listenFastify, send, sendRaw } from '../../support/http.js'
import { KEY, typeA } from '../../support/links.js'

const KEY_OF_B = 'theKeyOfSiteB'
const [OF_A, OF_B] = [typeA('/f'), typeA('/f', { key: KEY_OF_B })]
const PADDING = Array(2500).fill('x:')

describe.each([
  ['through Fastify', false, false],
  ['on the short path', true, false],
  ['with authOnly, through Fastify', false, true],
  ['with authOnly, on the short path', true, true],
])('%s', (_name, isShort, authOnly) => {
  const PASSES = authOnly ? 204 : 200

  async function twoSites(options) {
    const origin = await startOrigin((req, res) => res.end(req.headers['x-forwarded-host']))
    const sites = { 'a.test': {}, 'b.test': { keys: KEY_OF_B }, '*': { keys: 'theKeyOfOthers' } }
    const { app, base, logs } = await startEdge({
      sites,
      ...(authOnly ? { authOnly } : { origin: origin.url }),
      ...options,
    })
    if (isShort) app.takeShortPath()
    /** `start` is what the target has before the link. */
    async function ask(start, link, ...headers) {
      const lines = [`GET ${start}${link} HTTP/1.1`, 'Connection: close', `X-Original-URI: ${link}`, ...headers]
      return Number((await sendRaw(base, `${lines.join('\r\n')}\r\n\r\n`)).split(' ')[1])
    }
    return { ask, base, logs, pulls: origin.pulls }
  }

  it('answers 400 to two Host lines, however they are written', async () => {
    const { ask, logs } = await twoSites()
    for (const rest of [['Host: b.test'], ['hOsT: a.test'], ['Host:'], [...PADDING, 'Host: b.test']]) {
      for (const start of ['', 'http://a.test']) expect(await ask(start, OF_A, 'Host: a.test', ...rest)).toBe(400)
    }
    expect(logs).toMatchObject(Array(8).fill({ status: 400, reason: 'bad-host' }))
  })

  it('answers 400 to an invalid host, wherever it stands', async () => {
    const { ask } = await twoSites({ trustProxy: ['loopback'] })
    const invalid = [
      'a.test b.test',
      'u@a.test',
      'a.test/x',
      'a.test?',
      'a.test#',
      'a.test\\',
      'a.test:x',
      'a.test:1:2',
    ]
    for (const host of [...invalid, 'a%', '"a"', 'ä.test', '[::1', '[a.test]', '::1', '[::1]x']) {
      const answers = [await ask('', OF_A, `Host: ${host}`), await ask('http://a.test', OF_A, `Host: ${host}`)]
      answers.push(await ask('', OF_A, 'Host: a.test', `X-Forwarded-Host: ${host}`))
      expect([host, ...answers]).toEqual([host, 400, 400, 400])
    }
    expect(await ask('', OF_A, 'Host: a.test,b.test')).toBe(400)
    for (const start of ['http://u@a.test', 'http://', 'ftp://a.test', 'http://[1]']) {
      expect([start, await ask(start, OF_A, 'Host: a.test')]).toEqual([start, 400])
    }
  })

  it('takes every valid one', async () => {
    const { ask } = await twoSites()
    for (const host of ['A.test', 'a.test.', 'a.test:', 'a.test:8080']) {
      expect([host, await ask('', OF_A, `Host: ${host}`)]).toEqual([host, PASSES])
    }
    const link = typeA('/f', { key: 'theKeyOfOthers' })
    for (const host of ['', 'my_upstream', '192.0.2.1:80', '[2001:DB8::1]:80', 'a%41~b']) {
      expect([host, await ask('', link, `Host: ${host}`)]).toEqual([host, PASSES])
    }
  })

  it('goes by the host in an absolute-form target', async () => {
    const { ask, pulls } = await twoSites()
    for (const start of ['http://a.test', 'HTTPS://A.test:443']) {
      expect([await ask(start, OF_A, 'Host: b.test'), await ask(start, OF_B, 'Host: b.test')]).toEqual([PASSES, 403])
    }
    expect(pulls.map(({ headers }) => headers['x-forwarded-host'])).toEqual(authOnly ? [] : ['a.test'])
  })

  it("does not let a link that signs Host open the target's site", async () => {
    const options = { scheme: 'google', keys: [{ id: 'k', key: 'MDEyMzQ1Njc4OWFiY2RlZg==' }] }
    const { ask } = await twoSites({ ...options, sites: { 'a.test': {}, 'b.test': {} } })
    const linkOf = (host) => createSigner(options).sign(`https://${host}/f`).slice(`https://${host}`.length)
    const withLinkOf = (host) => ask('http://a.test', linkOf(host), 'Host: b.test')
    expect([await withLinkOf('a.test'), await withLinkOf('b.test')]).toEqual([PASSES, 403])
  })

  it('believes X-Forwarded-Host only from a trusted peer, wherever it stands among the headers', async () => {
    const headers = ['Host: a.test', ...PADDING, 'X-Forwarded-Host: b.test']
    const opens = async ({ ask }) => [await ask('', OF_A, ...headers), await ask('', OF_B, ...headers)]
    expect(await opens(await twoSites({ trustProxy: ['10.0.0.0/8'] }))).toEqual([PASSES, 403])
    expect(await opens(await twoSites({ trustProxy: ['loopback'] }))).toEqual([403, PASSES])
  })

  if (!authOnly) return
  it('goes by the host in the URL that it is asked about', async () => {
    const { base } = await twoSites()
    const about = async (link) =>
      (await send(base, '/', { headers: { host: 'b.test', 'x-original-uri': `http://a.test${link}` } })).status
    expect([await about(OF_A), await about(OF_B)]).toEqual([204, 403])
  })
})

it("does not ask Fastify for the host, since before 5.8.3 that believes anybody's X-Forwarded-Host", async () => {
  const origin = await startOrigin((req, res) => res.end(req.headers['x-forwarded-proto']))
  const sites = { 'a.test': {}, 'b.test': { keys: KEY_OF_B } }
  const options = { scheme: 'tencent-a', keys: KEY, origin: origin.url, sites, logLevel: 'silent' }
  const edge = createEdge({ ...options, trustProxy: ['10.0.0.0/8'] })
  // The edge's own hook is the first, so the old getters are put in by a request before.
  edge.addHook('onResponse', async (request) => {
    const believing = (name) => ({
      get() {
        return this.headers[`x-forwarded-${name}`]
      },
      configurable: true,
    })
    Object.defineProperties(Object.getPrototypeOf(request), { host: believing('host'), protocol: believing('proto') })
  })
  const base = await listenFastify(edge)
  const headers = { host: 'a.test', 'x-forwarded-host': 'b.test', 'x-forwarded-proto': 'https' }
  await send(base, '/first', { headers })
  expect([(await send(base, OF_B, { headers })).status, (await send(base, OF_A, { headers })).text]).toEqual([
    403,
    'http',
  ])
})

it("pulls with the headers that a user's hook has assigned", async () => {
  const origin = await startOrigin((req, res) => res.end(req.headers['x-tenant']))
  const edge = createEdge({ scheme: 'tencent-a', keys: KEY, origin: origin.url, logLevel: 'silent' })
  edge.addHook('onRequest', async (request) => {
    request.headers = { 'x-tenant': 'blue' }
  })
  expect((await send(await listenFastify(edge), OF_A)).text).toBe('blue')
})
