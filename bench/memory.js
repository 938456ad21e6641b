// The edge's peak resident memory with the default cache, beside what "Sizing" in docs/deployment.md allows.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { createSigner } from 'edgeseal'
import { Pool } from 'undici'
import { startServe } from './lib/contenders.js'
import { KEY, table, whole } from './measure.js'

const MIB = 2 ** 20
const FILE_BLOCKS = 2048
const BLOCKS = Array.from({ length: 7 }, (_, index) => Buffer.alloc(MIB, `${index},`))
const SMALL = Buffer.alloc(20_000, 's')
const PLAYLIST = '#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\na.ts\n#EXTINF:4,\nb.ts\n#EXT-X-ENDLIST\n'

const signer = createSigner({ scheme: 'tencent-a', keys: KEY })
const blockAt = (index) => BLOCKS[index % BLOCKS.length]

function* blocks(first, last) {
  for (let index = first; index <= last; index++) yield blockAt(index)
}

/** The large files have 2 GiB. Those in /ranges/ have a length, a validator and ranges, and those in /plain/ nothing. */
const origin = createServer(({ url, headers }, res) => {
  if (url.startsWith('/small/')) return res.end(SMALL)
  if (url.startsWith('/tiny')) return res.end('a')
  if (url.startsWith('/list.m3u8')) return res.end(PLAYLIST)
  const size = FILE_BLOCKS * MIB
  const hasRanges = url.startsWith('/ranges/')
  const [range, start = 0, end = size - 1] = (hasRanges && /(\d+)-(\d+)/.exec(headers.range)) || []
  if (hasRanges)
    res
      .setHeader('etag', '"v1"')
      .setHeader('accept-ranges', 'bytes')
      .setHeader('content-length', end - start + 1)
  if (range) res.writeHead(206, { 'content-range': `bytes ${range}/${size}` })
  pipeline(Readable.from(blocks(start / MIB, end / MIB)), res).catch(() => {})
})
// This process is busy with the viewers too, and must not take its own delays for an idle edge.
Object.assign(origin, { keepAliveTimeout: 0, headersTimeout: 0, requestTimeout: 0 })
await once(origin.listen({ port: 0, host: '127.0.0.1', backlog: 1024 }), 'listening')

/** Stalls for two seconds, and then reads and checks `length` bytes of a large file. */
async function download(pool, path, { headers, length = FILE_BLOCKS * MIB, bytesPerSecond = 100 * MIB } = {}) {
  const { statusCode, body } = await pool.request({ method: 'GET', path: signer.sign(path), headers })
  assert(statusCode < 300, `${path} got ${statusCode}`)
  await sleep(2000)
  const start = Date.now()
  let received = 0
  for await (const chunk of body) {
    const [index, offset] = [Math.floor(received / MIB), received % MIB]
    const expected = blockAt(index).subarray(offset, offset + chunk.length)
    assert(expected.equals(chunk.subarray(0, expected.length)), `${path} is wrong at byte ${received}`)
    received += chunk.length
    if (received >= length) return
    const ahead = (received / bytesPerSecond) * 1000 - (Date.now() - start)
    if (ahead > 10) await sleep(ahead)
  }
  assert.fail(`${path} ended after ${received} bytes`)
}

const slowDownloads = (folder) => (pool) =>
  Promise.all(
    Array.from({ length: 500 }, (_, index) =>
      download(pool, `/${folder}/${index}`, { length: 8 * MIB, bytesPerSecond: 120 * 1024 }),
    ),
  )

/** Asks for `count` URLs, 32 at a time, each of which must be a miss. */
const misses = (count, pathOf) => (pool) => {
  let next = 0
  const viewer = async () => {
    while (next < count) {
      const { statusCode, headers, body } = await pool.request({ method: 'GET', path: pathOf(next++) })
      await body.dump()
      assert.deepEqual([statusCode, headers['x-cache']], [200, 'MISS'])
    }
  }
  return Promise.all(Array.from({ length: 32 }, viewer))
}

/** Type A does not sign the query, so whoever holds one link can ask for it with any number of them. */
function hostileQueries(path) {
  const link = signer.sign(path)
  return misses(20_000, (index) => `${link}&q=${`${index}`.padEnd(15_000, 'x')}`)
}

const CASES = [
  { label: '2 GiB in one response', downloads: 1, run: (pool) => download(pool, '/ranges/a') },
  {
    label: '2 GiB with a range request for each slice',
    downloads: 1,
    // Once the first byte has made the entry, each later slice takes a pull.
    run: (pool) =>
      download(pool, '/ranges/a', { headers: { range: 'bytes=0-0' }, length: 1 }).then(() =>
        download(pool, '/ranges/a'),
      ),
  },
  { label: '2 GiB without ranges, length or validator', downloads: 1, run: (pool) => download(pool, '/plain/a') },
  { label: '500 slow downloads', downloads: 500, run: slowDownloads('ranges') },
  { label: '500 slow downloads without ranges', downloads: 500, run: slowDownloads('plain') },
  { label: '50,000 misses of 20 kB', run: misses(50_000, (index) => signer.sign(`/small/${index}`)) },
  { label: '20,000 queries of 15 kB on a tiny file', run: hostileQueries('/tiny') },
  {
    label: '20,000 queries of 15 kB on a signed playlist',
    flags: ['--sign-playlists'],
    run: hostileQueries('/list.m3u8'),
  },
]

const rows = []
for (const { label, downloads = 0, flags = [], run } of CASES) {
  const { url, pid } = await startServe(['--origin', `http://127.0.0.1:${origin.address().port}`, ...flags])
  const peak = () => readFileSync(`/proc/${pid}/status`, 'utf8').match(/VmHWM:\s+(\d+)/)[1] / 1024
  const idle = peak()
  const pool = new Pool(url)
  await run(pool)
  const allowed = 256 + 200 + 2 * downloads
  if (peak() > allowed) process.exitCode = 1
  rows.push([label, whole(idle), whole(peak()), whole(allowed)])
  await pool.destroy()
  process.kill(pid)
}
table(['Work', 'Idle, MiB', 'Peak, MiB', 'Allowed, MiB'], rows)
process.exit()
