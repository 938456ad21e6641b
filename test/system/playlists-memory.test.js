import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { Pool } from 'undici'
import { expect, it, onTestFinished } from 'vitest'
import { startEdge } from '../support/edge.js'
import { listen } from '../support/http.js'
import { typeA } from '../support/links.js'

const MIB = 2 ** 20
const LIVE = '#EXTM3U\n#EXT-X-TARGETDURATION:600\n#EXTINF:600,\nthe-first-segment.ts\n#EXTINF:600,\n./the-second.ts\n'

setFlagsFromString('--expose-gc')
const collect = runInNewContext('gc')

function heapMiB() {
  collect()
  return process.memoryUsage().heapUsed / MIB
}

async function playlistEdge(text, config) {
  const origin = await listen((_req, res) => res.end(text))
  const edge = await startEdge({
    origin,
    signPlaylists: true,
    cacheSize: '1MiB',
    logger: undefined,
    logLevel: 'silent',
    ...config,
  })
  const pool = new Pool(edge.base)
  onTestFinished(() => pool.destroy())
  async function load(path) {
    const { statusCode, body } = await pool.request({ method: 'GET', path })
    await body.dump()
    expect(statusCode).toBe(200)
  }
  return { ...edge, load }
}

it("keeps none of a viewer's long queries for the playlists that they open", async () => {
  const { load } = await playlistEdge(LIVE)
  const loadWith = (id) => load(typeA(`/a-long-enough-folder/a.m3u8?${id}=${'q'.repeat(15_000)}`))
  for (let id = 0; id < 70; id++) await loadWith(id)
  const before = heapMiB()
  // 4 MiB of queries.
  for (let id = 70; id < 350; id++) await loadWith(id)
  expect(heapMiB() - before).toBeLessThan(2.5)
})

it('counts the long paths of children against its 16 MiB, and lets go of them when it closes', async () => {
  const { load, app } = await playlistEdge(`#EXTM3U\n${'./s.ts\n'.repeat(100)}`)
  const before = heapMiB()
  // 57 MiB of children's paths.
  for (let id = 0; id < 40; id++) await load(typeA(`/${'f'.repeat(15_000)}${id}/a.m3u8`))
  expect(heapMiB() - before).toBeLessThan(20)
  await app.close()
  expect(heapMiB() - before).toBeLessThan(4)
})
