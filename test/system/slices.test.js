import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import guard from '../../src/adapters/express/index.ts'
import { cookieHeader } from '../../src/core/signer.ts'
import { createSigner } from '../../src/index.ts'
import { cacheOf, chain, gate } from '../support/edge.js'
import { bytesOf, sendFile } from '../support/files.js'
import { send, sendRaw } from '../support/http.js'
import { AKAMAI_KEY } from '../support/keys.js'
import { KEY, NOW, typeA } from '../support/links.js'
import { eventually } from '../support/system.js'

const SLICE = 4096
const SMALL = { sliceSize: SLICE }
const MIB = 2 ** 20
const same = (bytes, expected) => expect(Buffer.from(bytes).equals(expected), `${bytes.byteLength} bytes`).toBe(true)

const ORIGINS = {
  'serves ranges': {},
  'ignores ranges': { ranges: false },
  'sends no length': { ranges: false, length: false },
  'has no validator': { etag: '' },
  'has nothing': { ranges: false, length: false, etag: '' },
  'claims ranges and ignores them': { ranges: false, headers: { 'accept-ranges': 'bytes' } },
}

describe.each(Object.entries(ORIGINS))('an origin that %s', (_name, traits) => {
  it.each([100, SLICE, SLICE + 1, 3 * SLICE, 5 * SLICE + 7])(
    'gives right answers for %i bytes, cold and warm',
    async (size) => {
      const body = bytesOf(size)
      const { get } = await chain((req, res) => sendFile(req, res, body, traits), SMALL)
      const cases = [
        [undefined, 0, size],
        ['bytes=0-', 0, size, 206],
        ['bytes=10-19', 10, 20, 206],
        [`bytes=${size - 50}-${size + 50}`, size - 50, size, 206],
        [`bytes=${size >> 1}-`, size >> 1, size, 206],
        ['bytes=-30', size - 30, size, 206],
        [`bytes=-${size * 2}`, 0, size, 206],
        ['bytes=5-2', 0, size],
        ['bytes=0-1,5-6', 0, size],
        ['lines=1-2', 0, size],
      ]
      for (const [index, [range, from, to, status = 200]] of cases.entries()) {
        for (const _warmth of ['cold', 'warm']) {
          const response = await get(`/${index}`, { range })
          expect([response.status, response.headers['content-range']], range).toEqual([
            status,
            status === 206 ? `bytes ${from}-${to - 1}/${size}` : undefined,
          ])
          same(response.bytes, body.subarray(from, to))
        }
        same((await get(`/${index}`)).bytes, body)
      }
      for (const _warmth of ['cold', 'warm']) {
        for (const range of [`bytes=${size}-`, `bytes=${size * 9}-`, 'bytes=-0']) {
          expect(await get(`/past${range}`, { range })).toMatchObject({
            status: 416,
            headers: { 'content-range': `bytes */${size}` },
          })
        }
        expect(await get('/head', {}, 'HEAD')).toMatchObject({
          status: 200,
          text: '',
          headers: { 'content-length': `${size}` },
        })
      }
    },
  )

  it('has an empty file', async () => {
    const { get } = await chain((req, res) => sendFile(req, res, Buffer.alloc(0), traits), SMALL)
    expect(
      [await get('/a', {}, 'HEAD'), await get('/b'), await get('/c', { range: 'bytes=0-' })].map(
        ({ status }) => status,
      ),
    ).toEqual([200, 200, 416])
  })

  it('is asked once for a large file by many viewers, and not again', async () => {
    const body = bytesOf(50 * SLICE)
    const { get, pulls } = await chain((req, res) => sleep(200).then(() => sendFile(req, res, body, traits)), SMALL)
    for (const { bytes } of await Promise.all(Array.from({ length: 10 }, () => get('/a')))) same(bytes, body)
    expect([cacheOf(await get('/a')), pulls.length]).toEqual(['HIT', 1])
  })

  it('serves a slow and a fast viewer a file larger than the cache', async () => {
    const body = bytesOf(24 * MIB)
    const { base, get } = await chain((req, res) => sendFile(req, res, body, traits), { cacheSize: '1MiB' })
    const [slow, fast] = await Promise.all([
      fetch(base + typeA('/a'), { headers: { 'accept-encoding': 'identity' } }),
      get('/a'),
    ])
    same(fast.bytes, body)
    same(await slow.arrayBuffer(), body)
    same((await get('/a')).bytes, body)
  })

  it('never splices two versions', async () => {
    let body = bytesOf(24 * MIB)
    const first = body
    const { open, opened } = gate()
    const { base, get } = await chain((req, res) => opened.then(() => sendFile(req, res, body, traits)), {
      cacheSize: '1MiB',
    })
    setTimeout(open, 200)
    const [slow] = await Promise.all([fetch(base + typeA('/a')), get('/a')])
    // The fast viewer has pushed the slow one's next slices out of the cache.
    body = bytesOf(first.length, 2)
    await expect(slow.arrayBuffer()).rejects.toThrow()
    same((await get('/a')).bytes, body)
  })

  it('cuts a response off', async () => {
    const body = bytesOf(10 * SLICE)
    for (const cutAt of [100, 5 * SLICE]) {
      let cuts = true
      const { get, base } = await chain((req, res) => {
        if (cuts) res.end = (bytes) => res.write(bytes.subarray(0, cutAt), () => setTimeout(() => res.destroy(), 50))
        sendFile(req, res, body, traits)
      }, SMALL)
      expect(
        await get('/a').then(
          ({ status }) => status,
          () => 'broken',
        ),
      ).toBe(cutAt < SLICE ? 502 : 'broken')
      expect((await sendRaw(base, `GET ${typeA('/a')} HTTP/1.0\r\n\r\n`)).length).toBeLessThan(body.length)
      cuts = false
      const again = await get('/a')
      expect(cacheOf(again)).toBe('MISS')
      same(again.bytes, body)
    }
  })
})

it('pulls only the slices that a seek needs', async () => {
  const body = bytesOf(100 * SLICE)
  const ranges = []
  const { get } = await chain(({ headers: { range } }, res) => {
    ranges.push(range)
    sendFile({ headers: { range: range === 'bytes=-10' ? `bytes=${body.length - 10}-` : range } }, res, body)
  }, SMALL)
  const seek = (url, range) => get(url, { range })
  expect(cacheOf(await seek('/a', `bytes=${50 * SLICE + 5}-${51 * SLICE + 5}`))).toBe('MISS')
  expect(cacheOf(await seek('/a', `bytes=${51 * SLICE}-${51 * SLICE + 9}`))).toBe('HIT')
  await Promise.all([1, 2, 3].map(() => seek('/a', 'bytes=0-9')))
  await seek('/b', 'bytes=-10')
  const slices = (first, last = first) => `bytes=${first * SLICE}-${(last + 1) * SLICE - 1}`
  expect(ranges).toEqual([slices(50, 51), slices(0), 'bytes=-10', slices(99)])
})

it('honours If-Range only for the current, strong validator', async () => {
  const date = 'Thu, 01 Jan 2026 00:00:00 GMT'
  const { get } = await chain(
    (req, res) => sendFile(req, res, bytesOf(3 * SLICE), { etag: '"v1"', headers: { 'last-modified': date } }),
    SMALL,
  )
  for (const [index, [value, status]] of [
    ['"v1"', 206],
    ['"v0"', 200],
    ['W/"v1"', 200],
    [date, 206],
    [date.replace('01 Jan', '02 Jan'), 200],
  ].entries()) {
    const response = await get(`/${index}`, { range: `bytes=${SLICE}-${SLICE}`, 'if-range': value })
    expect([response.status, response.bytes.length], value).toEqual([status, status === 206 ? 1 : 3 * SLICE])
  }
})

it('starts again with the new version if nothing has been sent yet', async () => {
  let body = bytesOf(3 * SLICE)
  const { get } = await chain((req, res) => sendFile(req, res, body), SMALL)
  await get('/a', { range: `bytes=${SLICE}-${SLICE}` })
  body = bytesOf(3 * SLICE, 2)
  same((await get('/a')).bytes, body)
})

it("passes the viewer's own range on for a private file", async () => {
  const body = bytesOf(3 * SLICE)
  const { get } = await chain(
    (req, res) => sendFile(req, res, body, { headers: { 'cache-control': 'private' } }),
    SMALL,
  )
  const response = await get('/a', { range: 'bytes=10-5000' })
  expect([response.status, cacheOf(response)]).toEqual([206, 'BYPASS'])
  same(response.bytes, body.subarray(10, 5001))
})

/** An origin that sends one slice at most, whatever the range. */
function sendSlice({ headers }, res, body) {
  const start = Number(/\d+/.exec(headers.range))
  sendFile({ headers: { range: `bytes=${start}-${start + SLICE - 1}` } }, res, body)
}

it('signs later pulls afresh once the link has expired and its key is retired', async () => {
  const body = bytesOf(4 * SLICE)
  let now = NOW
  let options = { scheme: 'tencent-a', keys: KEY, validity: 60, clock: () => now }
  const { base, pulls, app, origin } = await chain(
    (req, res) =>
      guard(options)(req, res, () => {
        now += 100
        options = { ...options, keys: 'newerKey22' }
        app.reload({ ...options, origin })
        sendSlice(req, res, body)
      }),
    { ...SMALL, ...options },
  )
  same((await send(base, typeA('/a', { time: NOW }), { headers: { range: 'bytes=0-' } })).bytes, body)
  expect(pulls.map(({ edgeseal }) => edgeseal.expiresAt)).toEqual([NOW + 60, NOW + 160, NOW + 260, NOW + 360])
})

it.each([100, 20 * SLICE])('goes on for the others when the first viewer of %i bytes leaves', async (size) => {
  const body = bytesOf(size)
  const { open, opened } = gate()
  const { base, get, pulls } = await chain((req, res) => opened.then(() => sendFile(req, res, body)), SMALL)
  const leaving = new AbortController()
  const first = send(base, typeA('/a'), { signal: leaving.signal }).catch(() => 'left')
  await eventually(() => expect(pulls).toHaveLength(1))
  const second = get('/a')
  await sleep(100)
  leaving.abort()
  expect(await first).toBe('left')
  await sleep(50)
  open()
  same((await second).bytes, body)
  expect(pulls).toHaveLength(1)
})

it.each([{}, { 'cache-control': 'no-store' }])(
  'holds the origin back for a slow viewer, and lets it go with the viewer (%j)',
  async (headers) => {
    let sent = 0
    let closed = false
    const chunk = Buffer.alloc(MIB)
    const { base } = await chain((_req, res) => {
      res.writeHead(200, { 'content-length': 2048 * MIB, ...headers }).on('close', () => {
        closed = true
      })
      const more = () => res.write(chunk, (error) => error || (++sent < 2048 && more()))
      more()
    })
    const response = await fetch(base + typeA('/a'))
    await sleep(500)
    expect(sent).toBeLessThan(64)
    await response.body.cancel()
    await eventually(() => expect(closed).toBe(true))
  },
)

it('completes an uncompressed entry for a viewer who would take gzip, as behind nginx', async () => {
  const body = bytesOf(3 * SLICE)
  const { get } = await chain((req, res) => {
    if (req.headers['accept-encoding'] === 'identity') sendFile(req, res, body)
    else res.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(body))
  }, SMALL)
  await get('/a', {}, 'HEAD')
  same((await get('/a', { 'accept-encoding': 'gzip' })).bytes, body)
})

it('keeps what it has when the origin turns one slice down', async () => {
  const { get, pulls } = await chain(
    (req, res) => (pulls.length > 1 ? res.writeHead(429).end() : sendFile(req, res, bytesOf(3 * SLICE))),
    SMALL,
  )
  const statuses = []
  for (const start of [0, 2 * SLICE, 0]) statuses.push((await get('/a', { range: `bytes=${start}-${start}` })).status)
  expect(statuses).toEqual([206, 502, 206])
})

it('does not let a slow download put an old version back', async () => {
  const { base, get, pulls } = await chain((req, res) => {
    if (pulls.length > 1) sendFile(req, res, Buffer.from('new'))
    else sendFile(req, res, bytesOf(24 * MIB), { headers: { 'cache-control': 'max-age=0' } })
  })
  const slow = await fetch(base + typeA('/a'))
  await get('/a')
  await slow.arrayBuffer()
  expect([(await get('/a')).text, pulls.length]).toEqual(['new', 2])
})

it.each([
  ['end', 200],
  ['resetAndDestroy', 502],
])('tells how a body without length or chunks ended: %s', async (ending, status) => {
  const { get } = await chain(({ socket }) =>
    socket.write('HTTP/1.1 200 OK\r\nConnection: close\r\n\r\npart', () => setTimeout(() => socket[ending](), 50)),
  )
  expect([(await get('/a')).status, (await get('/a')).status]).toEqual([status, status])
})

it.each(['cookie', 'header'])('signs later pulls afresh when the token travels in a %s', async (carrier) => {
  const body = bytesOf(3 * SLICE)
  let now = NOW
  const options = { scheme: 'akamai', keys: AKAMAI_KEY, carrier, clock: () => now }
  const { base, pulls } = await chain(
    (req, res) =>
      guard(options)(req, res, () => {
        now += 2000
        sendSlice(req, res, body)
      }),
    { ...SMALL, ...options },
  )
  const signer = createSigner(options)
  const token =
    carrier === 'cookie' ? { cookie: `a=b; ${cookieHeader(signer.signCookies('/a'))}` } : signer.signHeaders('/a')
  same((await send(base, '/a', { headers: { ...token, range: 'bytes=0-' } })).bytes, body)
  expect(pulls.map(({ edgeseal }) => edgeseal.expiresAt - NOW)).toEqual([1800, 3800, 5800])
})

it("gives the origin's connection back while a viewer pauses, and goes on with ranges", async () => {
  const body = bytesOf(48 * MIB)
  const { base, pulls } = await chain((req, res) => sendFile(req, res, body, { etag: '"v1"' }))
  const paused = await fetch(base + typeA('/a'))
  await eventually(() => expect(pulls[0].socket.destroyed).toBe(true))
  same(await paused.arrayBuffer(), body)
  expect(pulls.at(-1).headers.range).toBe(`bytes=${47 * MIB}-${48 * MIB - 1}`)
})

it('gives up a stalled pull without ranges once its viewer has left', async () => {
  const { base, pulls } = await chain(
    (_req, res) => res.writeHead(200, { 'content-length': 3 * SLICE }).write(bytesOf(2 * SLICE)),
    { ...SMALL, originTimeout: 120 },
  )
  await (await fetch(base + typeA('/a'))).body.cancel()
  await eventually(() => expect(pulls[0].socket.destroyed).toBe(true))
})
