import { describe, expect, it } from 'vitest'
import { createEdge } from '../../src/edge/index.ts'
import { createSigner, createVerifier } from '../../src/index.ts'
import { cacheOf, chain, gate, startEdge } from '../support/edge.js'
import { bytesOf, sendFile } from '../support/files.js'
import { send } from '../support/http.js'
import { AKAMAI_KEY } from '../support/keys.js'
import { digestIn, KEY, modeA, NOW, typeA, unixNow } from '../support/links.js'

const QUERY = { scheme: 'tencent-a', keys: KEY }
const PATH = { scheme: 'cdnetworks-a', keys: KEY }
const OTHER_QUERY = { scheme: 'alibaba-a', keys: KEY }
const COOKIE = { scheme: 'akamai', keys: AKAMAI_KEY, carrier: 'cookie' }

const among = (anyOf, config) => ({ scheme: undefined, keys: undefined, anyOf, ...config })
const echoPath = (req, res) => res.end(req.url.split('?')[0])

describe.each([[[QUERY, PATH]], [[PATH, QUERY]]])('a query token beside a path token (%#)', (anyOf) => {
  it('shares one entry', async () => {
    const { base } = await chain(echoPath, among(anyOf))
    const responses = [await send(base, typeA('/a')), await send(base, modeA('/a')), await send(base, '/a')]
    expect(responses.map((response) => cacheOf(response) ?? response.status)).toEqual(['MISS', 'HIT', 403])
  })

  it('pulls and caches the path that was verified', async () => {
    const { base } = await chain(echoPath, among(anyOf))
    const lookalike = modeA('/secret', { key: 'notTheKey1' })
    expect((await send(base, modeA('/secret'))).text).toBe('/secret')
    expect((await send(base, typeA(lookalike))).text).toBe(lookalike)
    expect((await send(base, typeA('/secret').replace('/secret', lookalike))).status).toBe(403)
  })

  it('signs children and redirects in the scheme that admitted the viewer', async () => {
    const { base } = await chain(
      (req, res) => res.writeHead(req.url.startsWith('/dir') ? 301 : 200, { location: '/dir/' }).end('#EXTM3U\ns.ts'),
      among(anyOf, { signPlaylists: true }),
    )
    for (const [sign, { scheme }] of [
      [typeA, QUERY],
      [modeA, PATH],
    ]) {
      const child = (await send(base, sign('/a.m3u8'))).text.split('\n')[1]
      const { location } = (await send(base, sign('/dir'))).headers
      const schemeOf = (url) => createVerifier({ anyOf }).verify(new URL(url, base).href).scheme
      expect([schemeOf(child), schemeOf(location)]).toEqual([scheme, scheme])
    }
  })
})

it.each([
  ['strip', () => '/a'],
  ['keep', (own) => own],
])("keeps the other entries' tokens from the origin and the log, with originToken: %s", async (originToken, pulled) => {
  const { base, pulls, logs } = await chain(echoPath, among([QUERY, OTHER_QUERY, COOKIE], { originToken }))
  const own = typeA('/a')
  const link = createSigner(OTHER_QUERY).sign(own)
  const cookie = `id=1; __token__=${createSigner(COOKIE).signCookies('/a').__token__}`
  await send(base, link, { headers: { cookie } })
  expect([pulls[0].url, pulls[0].headers.cookie]).toEqual([pulled(own), 'id=1'])
  await expect.poll(() => logs.find(({ url }) => url)?.url).toBe('/a?sign=REDACTED&auth_key=REDACTED')
})

it('marks a response private if a cookie opened it, whatever else is in the URL', async () => {
  const { base } = await chain(echoPath, among([QUERY, COOKIE]))
  const cookie = `__token__=${createSigner(COOKIE).signCookies('/a').__token__}`
  const { headers } = await send(base, typeA('/a', { time: NOW }), { headers: { cookie } })
  expect(headers['cache-control']).toMatch(/^private/)
})

it('hides every token from hooks, in a refused request too', async () => {
  const app = createEdge({ anyOf: [QUERY, PATH], origin: 'http://127.0.0.1:1', logLevel: 'silent' })
  const seen = []
  app.addHook('onSend', async ({ url }) => void seen.push(url))
  await app.inject(typeA(modeA('/a?w=1', { time: NOW }), { time: NOW }))
  await app.close()
  expect(seen).toEqual(['/a?w=1'])
})

it('keeps two entries of one scheme apart, also across a reload', async () => {
  const second = { ...QUERY, keys: 'secondKey1' }
  const held = gate()
  let now = unixNow()
  const config = (anyOf) => among(anyOf, { sliceSize: 1024, clock: () => now })
  const { app, base, pulls, origin } = await chain(
    async (req, res) => {
      await held.opened
      // The first answer stops after one slice, so that the second takes a pull of its own.
      sendFile(pulls.length === 1 ? { headers: { range: 'bytes=0-1023' } } : req, res, bytesOf(2000))
    },
    config([QUERY, second]),
  )

  const download = send(base, typeA('/a', { key: second.keys }), { headers: { range: 'bytes=0-1999' } })
  await expect.poll(() => pulls.length).toBe(1)
  const rotated = { ...QUERY, keys: 'rotatedKey1' }
  app.reload({ ...config([QUERY, rotated]), origin })
  now += 10
  held.open()
  expect((await download).bytes).toEqual(bytesOf(2000))
  expect(digestIn(pulls[1].url)).not.toBe(digestIn(pulls[0].url))
  expect(createVerifier(rotated).verify(pulls[1].url).ok).toBe(true)
})

it("lays a site's scheme or anyOf over the defaults", async () => {
  const statuses = async (config) => {
    const { base } = await chain(echoPath, config)
    const ask = async (host, link) => (await send(base, link, { headers: { host } })).status
    return Promise.all(['a.test', 'b.test'].flatMap((host) => [ask(host, typeA('/a')), ask(host, modeA('/a'))]))
  }
  expect(await statuses({ sites: { 'a.test': {}, 'b.test': { anyOf: [QUERY, PATH] } } })).toEqual([200, 403, 200, 200])
  expect(await statuses(among([QUERY, PATH], { sites: { 'a.test': {}, 'b.test': PATH } }))).toEqual([
    200, 200, 403, 200,
  ])
})

it('answers a proxy with the verified path', async () => {
  const { base } = await startEdge(among([QUERY, PATH], { authOnly: true }))
  const { headers } = await send(base, '/', { headers: { 'x-original-uri': modeA('/a?w=1') } })
  expect([headers['x-edgeseal-url'], headers['x-edgeseal-cache-key']]).toEqual(['/a?w=1', '/a?w=1'])
})
