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
