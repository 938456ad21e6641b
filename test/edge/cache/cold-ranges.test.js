import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { cacheOf, chain, gate } from '../../support/edge.js'
import { bytesOf, sendFile } from '../../support/files.js'

const SLICE = 1024

/** Gives the file to the first GET, as the server of a download for one person does. */
function givingOnce(body, headers) {
  let isUsed = false
  return (req, res) => {
    if (isUsed) return res.writeHead(410).end()
    const suffix = /^bytes=-(\d+)$/.exec(req.headers.range)?.[1]
    if (suffix) req.headers.range = `bytes=${Math.max(body.length - suffix, 0)}-`
    if ((req.headers['if-range'] ?? '"1"') !== '"1"') delete req.headers.range
    const isUnsatisfiable = /\d+/.exec(req.headers.range)?.[0] >= body.length
    if (isUnsatisfiable) return res.writeHead(416, { ...headers, 'content-range': `bytes */${body.length}` }).end()
    isUsed = req.method === 'GET'
    sendFile(req, res, body, { etag: '"1"', headers })
  }
}

describe.each([
  [500, { 'cache-control': 'no-store' }],
  [5000, { 'cache-control': 'no-store' }],
  [5000, { 'set-cookie': 'a=1' }],
])('a cold file of %i bytes with %j that its origin gives out once', (size, headers) => {
  const body = bytesOf(size)
  const edge = () => chain(givingOnce(body, headers), { sliceSize: SLICE })

  it.each([
    ['bytes=0-', 0, size],
    ['bytes=10-19', 10, 20],
    [`bytes=${size / 4}-${size - 100}`, size / 4, size - 99],
    [`bytes=${size - 10}-${size * 2}`, size - 10, size],
    ['bytes=-300', size - 300, size],
  ])('reaches the viewer who asks for %s', async (range, start, end) => {
    const { get, pulls } = await edge()
    const response = await get('/a', { range, 'if-range': '"1"' })
    expect([response.status, cacheOf(response), pulls.length]).toEqual([206, 'BYPASS', 1])
    expect(response.headers['content-range']).toBe(`bytes ${start}-${end - 1}/${size}`)
    expect(response.bytes.equals(body.subarray(start, end))).toBe(true)
  })

  it('reaches, whole, the viewer who resumes another version', async () => {
    const response = await (await edge()).get('/a', { range: 'bytes=100-', 'if-range': '"0"' })
    expect([response.status, response.bytes.equals(body)]).toEqual([200, true])
  })

  it('is still there after HEAD, and after a range past its end', async () => {
    const { get } = await edge()
    expect((await get('/a', { range: 'bytes=9000-' })).status).toBe(416)
    expect(await get('/a', {}, 'HEAD')).toMatchObject({ status: 200, headers: { 'content-length': `${size}` } })
    expect((await get('/a')).bytes.equals(body)).toBe(true)
  })
})

describe('one pull is enough', () => {
  const NO_STORE = { 'cache-control': 'no-store' }

  it('for a weak If-Range that the origin would take for a match', async () => {
    const { get, pulls } = await chain((req, res) => {
      delete req.headers['if-range']
      sendFile(req, res, bytesOf(50), { etag: 'W/"1"', headers: NO_STORE })
    })
    const response = await get('/a', { range: 'bytes=5-9', 'if-range': 'W/"1"' })
    expect([response.status, response.bytes.length, pulls.length]).toEqual([200, 50, 1])
  })

  it.each([
    [500, 'bytes=0-', 0, 500],
    [5000, 'bytes=0-', 0, 5000],
    [5000, 'bytes=5-1999', 5, 2000],
  ])('for %i bytes that echo the token, asked for with %s', async (size, range, start, end) => {
    const bodyFor = ({ url }) => Buffer.from(url.padEnd(size, 'abc'))
    const echo = (req, res) => sendFile(req, res, bodyFor(req), { etag: '"1"' })
    const { get, pulls } = await chain(echo, { sliceSize: SLICE, originToken: 'keep' })
    for (const count of [1, 2]) {
      const response = await get('/a', { range })
      expect([response.status, cacheOf(response), pulls.length]).toEqual([206, 'BYPASS', count])
      expect(response.text).toBe(`${bodyFor(pulls.at(-1)).subarray(start, end)}`)
    }
  })

  it('for the length of a signed playlist', async () => {
    const playlist = (req, res) => sendFile(req, res, Buffer.from('#EXTM3U\ns.ts\n'), { headers: NO_STORE })
    const { get, pulls } = await chain(playlist, { signPlaylists: true })
    const { headers } = await get('/a.m3u8', {}, 'HEAD')
    expect(pulls).toHaveLength(1)
    const length = `${(await get('/a.m3u8')).bytes.length}`
    expect([headers['content-length'], (await get('/a.m3u8', {}, 'HEAD')).headers['content-length']]).toEqual([
      length,
      length,
    ])
  })
})

it.each([200, 403, 405])('caches a file for a cold HEAD that its origin answers with %i', async (status) => {
  const { get } = await chain((req, res) =>
    req.method === 'HEAD' && status !== 200 ? res.writeHead(status).end() : sendFile(req, res, bytesOf(50)),
  )
  expect(await get('/a', {}, 'HEAD')).toMatchObject({ status: 200, headers: { 'content-length': '50' } })
  expect(cacheOf(await get('/a'))).toBe('HIT')
})

it('caches a file for a cold HEAD that its origin drops', async () => {
  const { get } = await chain((req, res) => (req.method === 'HEAD' ? res.destroy() : sendFile(req, res, bytesOf(50))))
  expect(await get('/a', {}, 'HEAD')).toMatchObject({ status: 200, headers: { 'content-length': '50' } })
})

it('holds up no GET for a cold HEAD that its origin ignores, and gives that HEAD five seconds', async () => {
  const { open, opened } = gate()
  const { get } = await chain((req, res) => (req.method === 'HEAD' ? open() : sendFile(req, res, bytesOf(50))))
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
  const head = get('/a', {}, 'HEAD')
  await opened
  expect((await get('/a')).status).toBe(200)
  vi.advanceTimersByTime(5000)
  expect(await head).toMatchObject({ status: 200, headers: { 'content-length': '50' } })
})

describe('a crowd for a cold file', () => {
  const slow = (headersOfHead) => (req, res) =>
    setTimeout(() => res.writeHead(200, req.method === 'HEAD' ? headersOfHead : {}).end('file'), 100)
  const crowd = (get, method) => Promise.all(Array.from({ length: 5 }, () => get('/a', {}, method)))

  it('shares one GET, although HEAD has said private', async () => {
    const { get, pulls } = await chain(slow({ 'cache-control': 'private' }))
    expect(cacheOf(await get('/a', {}, 'HEAD'))).toBe('BYPASS')
    await crowd(get, 'GET')
    expect(pulls.map(({ method }) => method)).toEqual(['HEAD', 'GET'])
  })

  it('shares one HEAD', async () => {
    const { get, pulls } = await chain(slow({ 'content-length': 4 }))
    await crowd(get, 'HEAD')
    expect(pulls.map(({ method }) => method)).toEqual(['HEAD', 'GET'])
  })
})

it('answers 416 to an empty suffix of a cold file that cannot be stored', async () => {
  const { get } = await chain((req, res) =>
    req.headers.range === 'bytes=-0'
      ? res.writeHead(416, { 'content-range': 'bytes */50' }).end()
      : sendFile(req, res, bytesOf(50), { headers: { 'cache-control': 'no-store' } }),
  )
  expect((await get('/a', { range: 'bytes=-0' })).status).toBe(416)
})

it.each([
  [Number.POSITIVE_INFINITY, ['bytes=1024-']],
  [2 * SLICE, ['bytes=1024-', 'bytes=3072-4095', 'bytes=4096-5119']],
  [1.5 * SLICE, ['bytes=1024-', 'bytes=2048-3071', 'bytes=3072-4095', 'bytes=4096-5119']],
])('stores each slice of a cold range from an origin that sends %d bytes at most', async (most, expected) => {
  const body = bytesOf(5000)
  const asked = []
  const capped = (req, res) => {
    asked.push(req.headers.range)
    const [start, end = body.length] = req.headers.range.match(/\d+/g).map(Number)
    req.headers.range = `bytes=${start}-${Math.min(end, start + most - 1)}`
    sendFile(req, res, body)
  }
  const { get } = await chain(capped, { sliceSize: SLICE })
  for (const status of ['MISS', 'HIT']) {
    const response = await get('/a', { range: 'bytes=1500-' })
    expect([cacheOf(response), response.bytes.equals(body.subarray(1500))]).toEqual([status, true])
  }
  expect(asked).toEqual(expected)
})
