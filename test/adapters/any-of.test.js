import fc from 'fast-check'
import Fastify from 'fastify'
import { Client } from 'undici'
import { describe, expect, it, onTestFinished } from 'vitest'
import edgeseal, { rewriteUrl } from '../../src/adapters/fastify/index.ts'
import { send } from '../support/http.js'
import { digest, KEY, modeA, NOW, typeA, unixNow } from '../support/links.js'
import { APPS, OTHER_KEY, PATH, QUERY, SHAPED, warnings } from './apps.js'

/** ROUNDS=40 tries that many times more configurations. */
const ROUNDS = Number(process.env.ROUNDS ?? 1)

const time = unixNow()
const pathOf = (url) => url.split('?')[0]
const modeB = (url, { key }) => `/${digest(pathOf(url) + key + time)}/${time}${url}`
const typeD = (url, { key }) => `${url}${url.includes('?') ? '&' : '?'}d=${digest(key + pathOf(url) + time)}&t=${time}`

const SCHEMES = [
  { entry: QUERY, sign: typeA },
  { entry: { scheme: 'tencent-d', keys: KEY, signParam: 'd' }, sign: typeD },
  { entry: PATH, sign: modeA },
  { entry: { scheme: 'cdnetworks-b', keys: KEY }, sign: modeB },
]

/** A file with up to three tokens laid over it, good and forged. `opens` has the paths that a good one was made for. */
const links = fc
  .tuple(
    fc.constantFrom('/paid/a', '/paid/a?w=1', '/free/a', `${SHAPED}/paid/a`, `${SHAPED}/free/a`),
    fc.array(fc.tuple(fc.constantFrom(...SCHEMES), fc.constantFrom(KEY, KEY, OTHER_KEY)), { maxLength: 3 }),
  )
  .map(([file, layers]) => {
    let url = file
    const opens = []
    for (const [{ sign, entry }, key] of layers) {
      if (key === KEY) opens.push({ entry, path: pathOf(url) })
      url = sign(url, { key, time })
    }
    return { url, opens, isOnlyToken: layers.length === 1 }
  })

const scopes = fc.constantFrom(undefined, { only: { paths: '/paid' } }, { except: { paths: '/free' } })
const entries = fc.shuffledSubarray(SCHEMES, { minLength: 1 }).map((schemes) => schemes.map(({ entry }) => entry))

const isFree = (path, scope) => (scope?.only ? !path.startsWith('/paid/') : !!scope && path.startsWith('/free/'))

/** What the application saw, or `undefined` if it was not reached. */
async function served(base, urls) {
  const client = new Client(base, { pipelining: 8 })
  onTestFinished(() => client.destroy())
  const ask = async (path) => {
    const { statusCode, body } = await client.request({ method: 'GET', path, blocking: false })
    expect([200, 403], path).toContain(statusCode)
    return statusCode === 200 ? body.json() : void (await body.dump())
  }
  return Promise.all(urls.map(ask))
}

describe.each(APPS)('%s', (_name, start) => {
  it('serves the path that was verified, with any mix of query and path tokens', async () => {
    let count = 0
    for (const [seed, [anyOf, scope]] of fc
      .sample(fc.tuple(entries, scopes), { seed: 1, numRuns: 10 * ROUNDS })
      .entries()) {
      const cases = fc.sample(links, { seed, numRuns: 30 })
      const base = await start({ anyOf, scope })
      const answers = await served(
        base,
        cases.map(({ url }) => url),
      )
      for (const [index, { url, opens, isOnlyToken }] of cases.entries()) {
        const seen = answers[index]
        const signed = opens.filter(({ entry }) => anyOf.includes(entry)).map(({ path }) => path)
        const label = JSON.stringify({ anyOf, scope, url })
        if (isOnlyToken && signed.length === 1) expect(seen?.path, label).toBe(signed[0])
        if (!seen) continue
        count++
        expect(seen.url, label).toBe(seen.verdict.url)
        expect(seen.verdict.exempt ? isFree(seen.path, scope) : signed.includes(seen.path), label).toBe(true)
      }
    }
    expect(count).toBeGreaterThan(50)
  })

  it('serves nothing that one of two guards has neither verified nor exempted', async () => {
    warnings()
    const guard = fc.record({ anyOf: entries.map((list) => list.slice(0, 2)), scope: scopes })
    const modes = fc.constantFrom([], [], ['report'], [undefined, 'report'])
    let count = 0
    for (const [seed, [pair, mode]] of fc
      .sample(fc.tuple(fc.tuple(guard, guard), modes), { seed: 2, numRuns: 12 * ROUNDS })
      .entries()) {
      const guards = pair.map((options, index) => ({ ...options, mode: mode[index] }))
      const cases = fc.sample(links, { seed, numRuns: 25 })
      const answers = await served(
        await start(...guards),
        cases.map(({ url }) => url),
      )
      for (const [index, { url, opens }] of cases.entries()) {
        const path = answers[index]?.path
        if (!path) continue
        count++
        for (const { anyOf, scope } of guards.filter((options) => !options.mode)) {
          const signed = opens.filter(({ entry }) => anyOf.includes(entry)).map((each) => each.path)
          // A link for two guards has one's good path token inside what the other's token signs.
          const isForBoth = signed.includes(pathOf(url)) && opens.some((each) => each.path === path)
          expect(isFree(path, scope) || signed.includes(path) || isForBoth, JSON.stringify({ guards, url })).toBe(true)
        }
      }
    }
    expect(count).toBeGreaterThan(30)
  })

  describe.each([
    ['query, path', [QUERY, PATH]],
    ['path, query', [PATH, QUERY]],
  ])('with the entries %s', (_order, anyOf) => {
    it('serves a file whose real path has the shape of a token', async () => {
      const base = await start({ anyOf })
      const path = `${SHAPED}/a`
      for (const [link, scheme] of [
        [typeA(path), QUERY.scheme],
        [modeA(path), PATH.scheme],
      ]) {
        expect((await send(base, link)).json).toMatchObject({ url: path, path, verdict: { scheme } })
      }
    })

    it('serves that file too where the end of its path is exempt', async () => {
      const base = await start({ anyOf, scope: { except: { extensions: 'png' } } })
      const path = `${SHAPED}/a.png`
      expect((await send(base, typeA(path))).json).toMatchObject({ url: path, path })
    })

    it("leaves a parameter alone that is only another entry's token by name", async () => {
      const base = await start({ anyOf })
      expect((await send(base, modeA('/a?sign=here'))).json.query).toEqual({ sign: 'here' })
      expect((await send(base, typeA('/a?w=1'))).json.query).toEqual({ w: '1' })
    })
  })

  it('hides both tokens of a link that is signed for two CDNs', async () => {
    const base = await start({ anyOf: SCHEMES.map(({ entry }) => entry) })
    const { url, query } = (await send(base, typeD(typeA('/a?w=1'), { key: KEY }))).json
    expect({ url, query }).toEqual({ url: '/a?w=1', query: { w: '1' } })
  })

  it.each([
    ['first', (guards) => guards],
    ['last', (guards) => guards.toReversed()],
  ])('lets no forged path token uncover what a query guard protects, when that is %s', async (_place, order) => {
    warnings()
    const guards = [
      { ...QUERY, scope: { only: { paths: '/paid' } } },
      { ...PATH, scope: { only: { paths: '/vip' } } },
    ]
    const base = await start(...order(guards))
    expect((await send(base, `${SHAPED}/paid/a`)).status).toBe(403)
    expect((await send(base, typeA('/paid/a'))).json.path).toBe('/paid/a')
    expect((await send(base, modeA('/vip/a'))).json.path).toBe('/vip/a')
    // The path guard exempts this and would cut it, while the query guard has verified it whole.
    expect((await send(base, typeA(`${SHAPED}/paid/a`))).status).toBe(403)

    const reporting = { verifier: () => undefined, mode: 'report' }
    const apart = await start(...order([guards[0], reporting, { ...QUERY, mode: 'report' }, guards[1]]))
    expect((await send(apart, `${SHAPED}/paid/a`)).status).toBe(403)

    const both = await start(...order([QUERY, PATH]))
    expect((await send(both, typeA(modeA('/a')))).json.url).toBe('/a')
    for (const link of [modeA('/a'), typeA('/a'), typeA(`${SHAPED}/a`), typeA(modeA('/a', { time: NOW }))]) {
      expect((await send(both, link)).status).toBe(403)
    }
  })
})

describe('routes of Fastify', () => {
  const options = { anyOf: [PATH, QUERY] }

  it('does not hand a token-shaped path to the open route that its end names', async () => {
    const app = Fastify({ rewriteUrl: rewriteUrl(options) })
    await app.register(edgeseal, options)
    app.get('/open', { config: { edgeseal: false } }, () => 'open')
    app.get('/:time/:hash/open', () => 'file')
    // rewriteUrl keeps the old key, and so guesses wrong.
    app.edgeseal.setKeys(OTHER_KEY, 1)
    expect((await app.inject(typeA(`${SHAPED}/open`, { key: OTHER_KEY }))).body).toBe('file')
    expect((await app.inject(modeA('/open'))).body).toBe('open')
  })

  it('reaches both readings inside a child context', async () => {
    const app = Fastify({ rewriteUrl: rewriteUrl(options) })
    app.register(async (child) => {
      child.register(edgeseal, options)
      child.get('/a', () => 'short').get('/:time/:hash/b', () => 'long')
    })
    expect((await app.inject(modeA('/a'))).body).toBe('short')
    expect((await app.inject(typeA(`${SHAPED}/b`))).body).toBe('long')
    expect((await app.inject(typeA(`${SHAPED}/a`))).statusCode).toBe(404)
  })
})
