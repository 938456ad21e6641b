import { gzipSync } from 'node:zlib'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { createSigner, createVerifier } from '../../src/index.ts'
import { PRESETS } from '../../src/schemes/index.ts'
import { cacheOf, chain, startEdge, startOrigin } from '../support/edge.js'
import { send } from '../support/http.js'
import { keyFor, keyPair, RSA } from '../support/keys.js'
import { KEY, NOW, typeA } from '../support/links.js'

const HOST = 'https://cdn.test'

const media = (lengths, { first = 0, tags = '', end = false } = {}) =>
  `#EXTM3U\n#EXT-X-TARGETDURATION:${Math.ceil(Math.max(...lengths))}\n#EXT-X-MEDIA-SEQUENCE:${first}\n${tags}` +
  `#EXT-X-KEY:METHOD=AES-128,URI="k.key"\n${lengths.map((length, at) => `#EXTINF:${length},\ns${first + at}.ts\n`).join('')}` +
  (end ? '#EXT-X-ENDLIST\n' : '')

const urisIn = (text) => text.match(/^[^#\s].*$|(?<=[:,]URI=")[^"]*/gm)

/** An origin whose playlist the test rewrites, and a viewer with one link who can ask any number of edges for it. */
async function stream(core, signOptions, edge) {
  const state = { text: '', now: NOW, headers: {} }
  const origin = await startOrigin((_req, res) =>
    res.writeHead(200, { 'cache-control': 'no-store', ...state.headers }).end(state.text),
  )
  const options = { keys: keyFor(core.scheme), clock: () => state.now, ...core }
  const link = createSigner(options).sign(`${HOST}/v/a.m3u8`, signOptions)
  const verify = (uri) => createVerifier(options).verify({ url: new URL(uri, link).href, ip: '127.0.0.1' })
  async function worker(changes) {
    const { base } = await startEdge({ ...options, origin: origin.url, signPlaylists: true, ...edge, ...changes })
    return async (text) => {
      state.text = text
      return urisIn((await send(base, link.slice(HOST.length), { headers: { host: 'cdn.test' } })).text)
    }
  }
  return { state, link, verify, worker, load: await worker() }
}

describe("a child's URL", () => {
  it.each([
    ...PRESETS.map(({ name }) => [name, { scheme: name }]),
    ['links that never expire', { scheme: 'cdnetworks-a', validity: '-' }],
    ['a window', { scheme: 'cdnetworks-c', validity: '-200,200' }],
    ['a link in its tolerance', { scheme: 'tencent-a', validity: 30, clockTolerance: 300 }],
  ])('is the same at every refresh with %s', async (_name, core) => {
    const { state, load, verify, link } = await stream(core)
    const before = await load(media([2, 3.5]))
    state.now += 71
    const after = await load(media([3.5, 6, 1], { first: 1 }))
    state.now += 7
    const last = await load(media([3.5, 6, 1], { first: 1, end: true }))
    expect([after[0], after[1]]).toEqual([before[0], before[2]])
    expect(last).toEqual(after)
    expect(after.map((uri) => verify(uri).url)).toEqual(['/v/k.key', '/v/s1.ts', '/v/s2.ts', '/v/s3.ts'])
    expect(verify(after[1]).expiresAt).toBe(verify(link).expiresAt)
  })

  it.each(['tencent-a', 'tencent-b'])('is the same on another edge, later, for a film in %s', async (scheme) => {
    const { state, load, worker } = await stream({ scheme })
    const film = media([100, 100], { end: true })
    const first = await load(film)
    state.now += 71
    expect(await (await worker())(film)).toEqual(first)
  })

  it.each([
    ['an event', { tags: '#EXT-X-PLAYLIST-TYPE:EVENT\n' }, 0],
    ['a window that has moved', { first: 5 }, 0],
    ['a film', {}, 8],
    ['a film that is cut from a stream', { first: 5, tags: '#EXT-X-PLAYLIST-TYPE:VOD\n' }, 8],
    ['an event that ended long ago', { tags: '#EXT-X-PLAYLIST-TYPE:EVENT\n' }, 8, 'Thu, 01 Jan 2015 00:00:00 GMT'],
  ])('tells %s by its last version alone', async (_name, shape, runningTime, modified) => {
    const { state, load, verify, link } = await stream({ scheme: 'tencent-a' })
    state.headers = modified && { 'last-modified': modified }
    const [key] = await load(media([4, 4], { ...shape, end: true }))
    expect(verify(key).expiresAt - verify(link).expiresAt).toBe(runningTime)
  })

  it("stays when a new key is put in front of the link's", async () => {
    const { load, worker } = await stream({ scheme: 'tencent-b' })
    const rotated = await worker({ keys: ['newKey123456', KEY] })
    expect(await rotated(media([2]))).toEqual(await load(media([2])))
  })

  it('is the same under a wildcard whose key signs at random', async () => {
    const keys = { id: 'K1', key: keyPair('ec', { namedCurve: 'P-256' }).privateKey }
    const { load, worker, verify } = await stream({ scheme: 'cloudfront', keys }, { resource: `${HOST}/v/*` })
    for (const text of [media([2], { end: true }), media([2])]) {
      const uris = await load(text)
      expect([await (await worker())(text), verify(uris[1]).url]).toEqual([uris, '/v/s0.ts'])
    }
  })

  it.each(PRESETS.map(({ name }) => name))(
    'is the same in every playlist that one %s link leads to',
    async (scheme) => {
      const options = { scheme, keys: keyFor(scheme), clock: () => NOW }
      const variants = '#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=2\nhigh.m3u8\n'
      const live = `${media([2])}#EXT-X-RENDITION-REPORT:URI="low.m3u8"\n#EXT-X-RENDITION-REPORT:URI="high.m3u8"\n`
      const { base } = await chain((req, res) => res.end(req.url.includes('master') ? variants : live), {
        ...options,
        signPlaylists: true,
      })
      async function childrenOf(url) {
        const { text } = await send(base, url.slice(HOST.length), { headers: { host: 'cdn.test' } })
        return urisIn(text).map((uri) => new URL(uri, url).href)
      }
      const [low, high] = await childrenOf(createSigner(options).sign(`${HOST}/v/master.m3u8`))
      const named = await childrenOf(low)
      expect(named.slice(2)).toEqual([low, high])
      expect(await childrenOf(high)).toEqual(named)
    },
  )

  it('differs between links whose signer writes one rand for all', async () => {
    const { base } = await chain((_req, res) => res.end(media([2])), { signPlaylists: true, clock: () => NOW })
    const keyOf = async (path) => urisIn((await send(base, typeA(path, { time: NOW, rand: '0' }))).text)[0]
    expect(await keyOf('/v/a.m3u8')).not.toBe(await keyOf('/v/b.m3u8'))
  })

  it("follows a custom scheme's fixed lifetime", async () => {
    const mac = (path, time, key) => Buffer.from(`${path}${time}${key}`).toString('hex')
    const scheme = {
      name: 'fixed',
      params: ['at', 'mac'],
      read: ({ path, params: [at, signature] }) =>
        at ? { signature, expiresAt: Number(at) + 100, path, at } : 'missing',
      signature: ({ path, at }, key) => mac(path, at, key),
      sign: ({ path }, key, { now }) => ({ params: `at=${now}&mac=${mac(path, now, key)}` }),
    }
    const { state, load, verify } = await stream({ scheme })
    state.now += 50
    expect(verify((await load(media([2])))[0]).expiresAt).toBe(NOW + 100)
  })
})

describe("a film's segments", () => {
  it.each([
    ['huawei-a', {}, 1700, 5000, 1700],
    ['huawei-a', {}, 1700, 100, 100],
    ['huawei-a', {}, 0, 5000, 0],
    ['cdnetworks-c', { validity: '-60,60' }, 50, 5000, 50],
  ])('last one validity from now at most in %s %j, after %i s', async (scheme, core, waited, runningTime, extra) => {
    const { state, load, verify, link } = await stream({ scheme, ...core })
    state.now += waited
    const [, segment] = await load(media([runningTime], { end: true }))
    expect(verify(segment).expiresAt - verify(link).expiresAt).toBe(extra)
  })

  it.each([{ ip: '127.0.0.1' }, { ip: '127.0.0.1', resource: `${HOST}/v/*` }])(
    'get the running time from a CloudFront link with %j',
    async (signOptions) => {
      const { load, verify, link } = await stream({ scheme: 'cloudfront' }, signOptions)
      const [, segment] = await load(media([100], { end: true }))
      expect(verify(segment).expiresAt - verify(link).expiresAt).toBe(100)
      expect(verify(segment.replace('s0.ts', 'a.m3u8')).reason).toBe('not-covered')
    },
  )
})

describe('a token that covers more than its playlist', () => {
  const WIDE = [
    ['cloudfront', {}, { resource: `${HOST}/v/*` }],
    ['google', {}, { prefix: '/v/' }],
    ['akamai', { ignoreQueryString: false }, { acl: '/v/*' }],
  ]
  const MASTER =
    '#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow/a.m3u8?w=1\n#EXT-X-STREAM-INF:BANDWIDTH=2\n../other/a.m3u8\n'

  it.each(WIDE)('lets a player add parameters in %s', async (scheme, core, signOptions) => {
    const { load, verify } = await stream({ scheme, ...core }, signOptions)
    const [low, other] = await load(MASTER)
    const uris = [low, ...(await load(media([2]))), ...(await load(media([2], { tags: '#EXT-X-PLAYLIST-TYPE:VOD\n' })))]
    expect(uris.map((uri) => verify(`${uri}&_HLS_msn=3&CMCD=br%3D1`).ok)).toEqual([true, true, true, true, true])
    expect(verify(other).url).toBe('/other/a.m3u8')
  })

  it.each(WIDE.slice(0, 2))(
    "gives a film's segments the running time in %s, and nothing more",
    async (scheme, _, wide) => {
      const { load, verify, link } = await stream({ scheme }, wide)
      const [, segment] = await load(media([100, 100], { end: true }))
      expect(verify(segment).expiresAt - verify(link).expiresAt).toBe(200)
      expect(verify(segment.replace('s0.ts', 'a.m3u8')).reason).toBe('not-covered')
    },
  )

  it.each([
    ['a folder token', 'tencent-vod', {}, 's.ts'],
    ['a prefix of its own name', 'google', { prefix: '/v/' }, 'a.m'],
    ['its own name, escaped', 'tencent-a', {}, 'a.m3u%38'],
  ])('cannot renew itself through %s', async (_name, scheme, signOptions, name) => {
    const { load, verify, link } = await stream({ scheme }, signOptions)
    const [uri] = await load(`#EXTM3U\n#EXTINF:9999,\n${name}\n#EXT-X-ENDLIST\n`)
    expect(verify(uri).expiresAt).toBe(verify(link).expiresAt)
  })

  it('serves where only another entry can sign, but never without its address', async () => {
    const anyOf = [
      { scheme: 'cloudfront', keys: { id: 'K1', key: RSA.publicKey } },
      { scheme: 'tencent-a', keys: KEY },
    ]
    const childOf = async (signOptions) => {
      const { load } = await stream({ scheme: 'cloudfront' }, signOptions, {
        scheme: undefined,
        keys: undefined,
        anyOf,
      })
      return (await load(media([2])))[1]
    }
    expect(await childOf({ resource: `${HOST}/v/*` })).toMatch(/^s0.ts\?Policy=/)
    expect(await childOf({})).toMatch(/^s0.ts\?sign=/)
    expect(await childOf({ ip: '127.0.0.1' })).toBe('s0.ts')
  })
})

describe.each([true, false])("a playlist's lifetime with signPlaylists: %s", (signPlaylists) => {
  const LIVE = media([6, 6])

  it.each([
    ['live', LIVE, 3],
    ['live, with an odd target duration', media([5]), 2],
    ['live and compressed', gzipSync(LIVE), 3, { 'content-encoding': 'gzip' }],
    ['live, under forceTtl', LIVE, 3, {}, { forceTtl: 500 }],
    ['live and larger than a slice', media(Array(100).fill(6)), 3, {}, { sliceSize: 1024 }],
    ['live, with the end in a comment', `${LIVE}# no #EXT-X-ENDLIST\n`, 3],
    ['in parts', media([6], { tags: '#EXT-X-PART-INF:PART-TARGET=2.0\n' }), 1],
    ['half written', '#EXTM3U\n#EXT-X-VERSION:3\n', 0],
    ['still empty', '', 0],
    ['live, with a lifetime of its own', LIVE, 20, { 'cache-control': 'max-age=20' }],
    ['ended', media([6], { end: true }).replaceAll('\n', '\r\n'), 600],
    ['a list of variants', '#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow.m3u8\n', 600],
  ])('is %s', async (_name, text, seconds, headers, config) => {
    vi.useFakeTimers({ toFake: ['Date'], now: NOW * 1000 })
    onTestFinished(() => vi.useRealTimers())
    const head = () => ({ date: new Date().toUTCString(), etag: '"1"', 'content-type': 'audio/mpegurl', ...headers })
    const { get, pulls } = await chain(
      (req, res) =>
        req.headers['if-none-match'] ? res.writeHead(304, head()).end() : res.writeHead(200, head()).end(text),
      { signPlaylists, ...config },
    )
    const lifetime = async () => (await get('/live')).headers['cache-control']
    expect(await lifetime()).toBe(`max-age=${seconds}`)
    if (seconds > 0) expect([cacheOf(await get('/live')), pulls.length]).toEqual(['HIT', 1])
    vi.setSystemTime((NOW + seconds + 1) * 1000)
    expect([await lifetime(), pulls.length]).toEqual([`max-age=${seconds}`, 2])
  })
})

describe("the origin's address in a playlist", () => {
  async function urisFor(written, { config, path = '/v/a.m3u8', ask } = {}) {
    const origin = await startOrigin((_req, res) => res.end(`#EXTM3U\n${written(new URL(origin.url)).join('\n')}\n`))
    const edge = await startEdge({ origin: `${origin.url}/base`, signPlaylists: true, ...config })
    const { text } = await (ask ? ask(edge.base) : edge.get(path, { host: 'cdn.test' }))
    return urisIn(text).map((uri) => uri.replace(/sign=[\w-]+/, 'TOKEN').replace(origin.url, 'ORIGIN'))
  }

  it('is mapped to the edge and signed', async () => {
    const written = ({ origin, host, port }) => [
      `${origin}/base/s.ts?w=1#t=1`,
      `//${host}/base/s.ts`,
      '/base/s.ts',
      '../../base/s.ts',
      `http://files.test:${port}/base/s.ts`,
      'https://files.test/base/s.ts',
      `http://cdn.test:${port}/base/s.ts`,
      `${origin}/base//elsewhere.test/s.ts`,
    ]
    expect(await urisFor(written, { config: { originHost: 'files.test' } })).toEqual([
      '/s.ts?w=1&TOKEN#t=1',
      ...Array(6).fill('/s.ts?TOKEN'),
      '/.//elsewhere.test/s.ts?TOKEN',
    ])
  })

  it('is not taken for what only looks like it', async () => {
    const written = ({ origin }) => ['/basement/s.ts', `${origin}/basement/s.ts`, 'http://127.0.0.1:1/base/s.ts']
    expect(await urisFor(written)).toEqual([
      '/basement/s.ts?TOKEN',
      'ORIGIN/basement/s.ts',
      'http://127.0.0.1:1/base/s.ts',
    ])
  })

  it('is mapped without a token in an exempt playlist', async () => {
    const config = { scope: { only: { paths: '/paid' } } }
    const written = ({ origin }) => [`${origin}/base/free/s.ts`, '/base/paid/s.ts', 's.ts']
    expect(await urisFor(written, { config })).toEqual(['/free/s.ts', '/paid/s.ts', 's.ts'])
  })
})

it('reads a stored playlist again for other rules and hosts', async () => {
  const text = '#EXTM3U\n../x/s.ts\nhttps://a.test/v/s.ts\n'
  const { app, get, origin, pulls } = await chain((_req, res) => res.end(text), { signPlaylists: true })
  const signed = async (host) => urisIn((await get('/v/a.m3u8', { host })).text).map((uri) => uri.includes('sign='))
  expect([await signed('a.test'), await signed('b.test')]).toEqual([
    [true, true],
    [true, false],
  ])
  app.reload({ scheme: 'tencent-a', keys: KEY, origin, signPlaylists: true, playlistScope: 'folder' })
  expect([await signed('a.test'), pulls.length]).toEqual([[false, true], 1])
})
