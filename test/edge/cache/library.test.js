import { afterEach, describe, expect, it, vi } from 'vitest'
import { Cache } from '../../../src/edge/cache/cache.ts'
import { EntryEvicted } from '../../../src/edge/cache/response.ts'
import { GatewayError } from '../../../src/edge/http/gateway-error.ts'

const LIFETIMES = Object.freeze({ defaultTtl: 60, forceTtl: undefined, staleIfError: 0 })

/** A cache with slices of four bytes, before a function that stands for the origin. Every request is frozen. */
function setUp(answer) {
  const cache = new Cache({ cacheSize: 2 ** 20, sliceSize: 4 })
  const { store } = cache
  const pulls = []
  const request = (headers = {}, rest = {}) =>
    Object.freeze({
      key: 'k',
      method: 'GET',
      headers: Object.freeze(headers),
      start: 'whole',
      lifetimes: LIFETIMES,
      async pull(options) {
        pulls.push(options)
        const { status = 200, body = '', ...response } = await answer(options.headers, headers)
        async function* chunks() {
          yield Buffer.from(body)
        }
        return Object.freeze({
          ...response,
          status,
          headers: Object.freeze({ ...response.headers }),
          body: chunks(),
          discard() {},
        })
      },
      ...rest,
    })
  /** The cache status and the body. */
  async function get(headers, rest) {
    const response = await cache.fetch(request(headers, rest))
    const text = await textOf(response.entry ? response.read(rest?.start) : response.body)
    response.release?.()
    return `${response.cacheStatus} ${text}`
  }
  return { cache, store, pulls, request, get }
}

async function textOf(body) {
  let text = ''
  for await (const piece of body) text += piece
  return text
}

const wait = (seconds) => vi.setSystemTime(Date.now() + seconds * 1000)
afterEach(() => vi.useRealTimers())

/** Answers as a file server does. */
function serveRanges(text, etag, { range }) {
  const headers = { etag, 'accept-ranges': 'bytes' }
  if (!range) return { headers: { ...headers, 'content-length': String(text.length) }, body: text }
  const [start, last] = range.match(/\d+/g).map(Number)
  const end = Math.min(last, text.length - 1)
  headers['content-range'] = `bytes ${start}-${end}/${text.length}`
  return { status: 206, headers, body: text.slice(start, end + 1) }
}

describe('the cache without a server', () => {
  it('pulls once, and then has the entry at hand until it is stale', async () => {
    const { cache, get, pulls, request } = setUp(() => ({ body: 'abc' }))
    expect(cache.peek(request())).toBeUndefined()
    expect([await get(), await get(), pulls.length]).toEqual(['MISS abc', 'HIT abc', 1])
    expect(String(cache.peek(request()).body)).toBe('abc')
    expect(cache.peek(request({}, { key: 'other' }))).toBeUndefined()
    wait(61)
    expect(cache.peek(request())).toBeUndefined()
  })

  it('collapses simultaneous misses into one pull', async () => {
    const { get, pulls } = setUp(() => ({ body: 'abc' }))
    expect(await Promise.all([get(), get(), get()])).toEqual(['MISS abc', 'MISS abc', 'MISS abc'])
    expect(pulls).toHaveLength(1)
  })

  it.each([
    ['is private', { headers: { 'cache-control': 'private' } }],
    ['sets a cookie', { headers: { 'set-cookie': 'a=1' } }],
    ['repeats the secret in a header', { headers: { link: '</s3cret>' }, secret: 's3cret' }],
    ['repeats the secret in its body', { secret: 'id' }],
  ])('gives each request its own response if that %s', async (_name, response) => {
    const { get } = setUp((_sent, { who }) => ({ ...response, body: `id${who}` }))
    expect(await Promise.all([get({ who: '1' }), get({ who: '2' })])).toEqual(['BYPASS id1', 'BYPASS id2'])
  })

  it('passes a request with Authorization through, with its own method and conditions', async () => {
    const { get, pulls } = setUp((_sent, { authorization }) => ({ body: authorization ?? 'all' }))
    await get()
    expect(await get({ authorization: 'me', range: 'bytes=1-' }, { method: 'HEAD' })).toBe('BYPASS me')
    expect(pulls[1]).toEqual({ method: 'HEAD', headers: { range: 'bytes=1-' }, signal: expect.anything() })
    expect(await get()).toBe('HIT all')
  })

  it('selects a variant by the headers that the origin was sent', async () => {
    const { get } = setUp((_sent, { lang }) => ({ headers: { vary: 'Lang' }, body: lang }))
    expect(await Promise.all([get({ lang: 'de' }), get({ lang: 'fr' })])).toEqual(['MISS de', 'MISS fr'])
    expect(await get({ lang: 'de' })).toBe('HIT de')
    expect(await get({ lang: 'de' }, { forwardedHeaders: () => ({ lang: 'fr' }) })).toBe('HIT fr')
  })

  it('takes spellings of Accept-Language that mean the same for one', async () => {
    const { get } = setUp((_sent, headers) => ({
      headers: { vary: 'Accept-Language' },
      body: headers['accept-language'],
    }))
    const ask = (languages) => get({ 'accept-language': languages })
    await ask('en-US,de;q=0.5')
    for (const same of ['EN-us, DE;Q=0.5', 'en-us ,, de ; q=0.5']) expect(await ask(same)).toBe('HIT en-US,de;q=0.5')
    for (const other of ['de;q=0.5,en-US', 'en-US,de;q=0.6', 'en-US,d e;q=0.5'])
      expect(await ask(other)).toMatch(/^MISS/)
  })

  it.each([
    ...[201, 299, 300, 303, 399].map((status) => [status, 'max-age=60', 'HIT']),
    ...[206, 226, 304, 400, 403, 499, 503].map((status) => [status, 'max-age=60', 'BYPASS']),
    [303, 'public', 'BYPASS'],
    [303, 'max-age=60, must-understand', 'HIT'],
    [299, 'max-age=60, must-understand', 'BYPASS'],
  ])('answers a second request for a %i with %s as a %s', async (status, control, expected) => {
    const { get } = setUp(() => ({ status, headers: { 'cache-control': control }, body: 'a' }))
    await get()
    expect(await get()).toBe(`${expected} a`)
  })

  it.each([
    ['authorization', {}, { authorization: 'me' }],
    ['report-mode', {}, {}, { readOnly: true }],
    ['private', { headers: { 'cache-control': 'private' } }],
    ['private', { headers: { 'cdn-cache-control': 'private' } }],
    ['no-store', { headers: { 'cache-control': 'no-store' } }],
    ['no-store', { headers: { 'x-accel-expires': '0' } }],
    ['set-cookie', { headers: { 'set-cookie': 'a=1' } }],
    ['vary', { headers: { vary: '*' } }],
    ['token-echo', { headers: { link: '</s3>' }, secret: 's3' }],
    ['token-echo', { headers: { etag: '"1"' }, body: 's3', secret: 's3' }],
    ['status', { status: 404 }],
    ['expired-on-arrival', { headers: { 'cache-control': 'max-age=0' } }],
    ['stream', { headers: { 'content-type': 'video/x-flv' } }],
    ['too-large', { status: 404, headers: { 'cache-control': 'max-age=60' }, body: 'not found' }],
  ])('names %s as the cause of a bypass for %j', async (cause, response, headers = {}, rest = {}) => {
    const { cache, request } = setUp(() => response)
    // The second request finds the key marked, and is relayed without a look at the body.
    for (const more of [{}, { range: 'bytes=0-' }]) {
      const { cacheStatus, bypassCause } = await cache.fetch(request({ ...headers, ...more }, rest))
      expect([cacheStatus, bypassCause]).toEqual(['BYPASS', cause])
    }
  })

  it('revalidates a stale entry, and a 304 freshens it', async () => {
    const { get, pulls } = setUp((sent) =>
      sent['if-none-match'] === '"1"' ? { status: 304 } : { headers: { etag: '"1"' }, body: 'abc' },
    )
    await get()
    wait(61)
    expect([await get(), await get(), pulls.length]).toEqual(['HIT abc', 'HIT abc', 2])
  })

  it('serves a stale entry within stale-if-error, and reports the fault', async () => {
    const fault = new GatewayError(502, 'down')
    const { cache, get, pulls, request } = setUp(() =>
      pulls.length > 1
        ? Promise.reject(fault)
        : { headers: { 'cache-control': 'max-age=10, stale-if-error=10' }, body: 'abc' },
    )
    await get()
    wait(15)
    const responses = await Promise.all([cache.fetch(request()), cache.fetch(request())])
    for (const response of responses) expect(response).toMatchObject({ cacheStatus: 'HIT', originError: fault })
    wait(10)
    await expect(get()).rejects.toBe(fault)
  })

  it('does not store a pull that a purge has overtaken', async () => {
    const { cache, get, pulls } = setUp(async () => {
      if (pulls.length === 1) await cache.store.purgeHere('k')
      return { body: `v${pulls.length}` }
    })
    expect([await get(), await get(), await get()]).toEqual(['MISS v1', 'MISS v2', 'HIT v2'])
    expect(await cache.store.purgeHere('k')).toBe(1)
  })

  it('pulls only the slices that it lacks, and calls that a miss', async () => {
    const { get, pulls } = setUp((sent) => serveRanges('0123456789', '"1"', sent))
    expect([await get({}, { start: 9 }), await get({}, { start: 5 }), await get({}, { start: 4 })]).toEqual([
      'MISS 9',
      'MISS 56789',
      'HIT 456789',
    ])
    expect(pulls.map(({ headers }) => headers.range)).toEqual(['bytes=8-11', 'bytes=4-7'])
  })

  it('never joins the slices of two versions', async () => {
    let file = ['0123456789', '"1"']
    const { cache, get, request } = setUp((sent) => serveRanges(...file, sent))
    await get({}, { start: 8 })
    file = ['abcdefghij', '"2"']
    const [first, second] = await Promise.all([cache.fetch(request()), cache.fetch(request())])
    await expect(textOf(first.read(0, 9, true))).rejects.toBeInstanceOf(EntryEvicted)
    await expect(textOf(second.read())).rejects.toThrow('The file changed')
    expect(await get()).toBe('MISS abcdefghij')
  })
})

describe('a read-only request', () => {
  const readOnly = { readOnly: true }

  it('is served what is fresh, and neither stores, shares nor evicts', async () => {
    const { get } = setUp((sent, { who }) => {
      if (who === 'gone') return { status: 404 }
      return sent['if-none-match'] ? { status: 304 } : { headers: { etag: '"1"' }, body: who }
    })
    expect(await Promise.all([get({ who: 'x' }, readOnly), get({ who: 'a' }), get({ who: 'y' }, readOnly)])).toEqual([
      'BYPASS x',
      'MISS a',
      'BYPASS y',
    ])
    expect(await get({ who: 'x' }, readOnly)).toBe('HIT a')
    wait(61)
    expect([await get({ who: 'gone' }, readOnly), await get({ who: 'b' })]).toEqual(['BYPASS ', 'HIT a'])
  })

  it('keeps the slices that it pulls to itself', async () => {
    const { cache, get, request } = setUp((sent, { text = '0123456789' }) => serveRanges(text, '"1"', sent))
    await (await cache.fetch(request({}, { start: 0 }))).release()
    expect(await get({ text: 'abcdefghij' }, readOnly)).toBe('MISS 0123efghij')
    expect(await get()).toBe('MISS 0123456789')
  })

  it('starts again past the cache if its first slice is missing', async () => {
    const { cache, get, request } = setUp((sent) => serveRanges('0123456789', '"1"', sent))
    await get({}, { start: 8 })
    const mine = request({}, readOnly)
    await expect(textOf((await cache.fetch(mine)).read(0, 9, true))).rejects.toBeInstanceOf(EntryEvicted)
    expect([(await cache.fetch(mine)).cacheStatus, await get({}, { start: 8 })]).toEqual(['BYPASS', 'HIT 89'])
  })
})

describe('a lifetime that the body limits', () => {
  const limited = { lifetimeLimit: () => (body) => (body.includes('L') ? 2 : undefined) }

  it.each([
    ['L', {}, {}, 2],
    ['L23456789', {}, {}, 2],
    ['L23456789', {}, { start: 8 }, 2],
    ['V', {}, {}, 60],
    ['L', { 'cache-control': 'max-age=30' }, {}, 30],
    ['L', { 'cache-control': 'max-age=30' }, { lifetimes: { ...LIFETIMES, forceTtl: 90 } }, 2],
  ])('holds for %s with %j and %j, also after a 304', async (text, headers, rest, seconds) => {
    const { get, pulls, store } = setUp((sent) => {
      const response = sent['if-none-match'] ? { status: 304 } : serveRanges(text, '"1"', sent)
      return { ...response, headers: { ...response.headers, ...headers } }
    })
    for (const _time of ['new', 'revalidated']) {
      await get({}, { ...limited, ...rest })
      await new Promise(setImmediate)
      const { freshUntil, bornAt } = store.peek('k')
      expect(freshUntil - bornAt).toBeCloseTo(seconds)
      wait(100)
    }
    expect(pulls.at(-1).headers['if-none-match']).toBe('"1"')
  })
})

it('does not serve an entry while it revalidates if the store may have missed its purge', async () => {
  const headers = { 'cache-control': 'max-age=1, stale-while-revalidate=60' }
  const { get, pulls, store } = setUp(() => ({ headers, body: `v${pulls.length}` }))
  await get()
  await store.set('k', { ...store.peek('k'), unconfirmed: true })
  wait(2)
  expect(await get()).toBe('MISS v2')
})
