import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { cacheOf, FLAGS, startOrigin } from '../support/edge.js'
import { send } from '../support/http.js'
import { typeA } from '../support/links.js'
import { fleet, SLICE } from '../support/redis.js'
import { buildReleased, FIRST_RELEASE, LATEST_RELEASE } from '../support/released.js'
import { eventually, ROOT, start } from '../support/system.js'

const home = mkdtempSync(join(tmpdir(), 'edgeseal-'))
const RELEASES = [FIRST_RELEASE, LATEST_RELEASE]
beforeAll(() => {
  for (const release of RELEASES) {
    mkdirSync(join(home, release))
    buildReleased(join(home, release), release)
  }
  // The admin port reads the calculator's files as it starts. These tests never ask for them.
  const page = 'dist/edge/admin/page'
  cpSync(join(ROOT, page), join(home, LATEST_RELEASE, page), { recursive: true })
})
afterAll(() => rmSync(home, { recursive: true, force: true }))

/** A release, as a process, with the members of an edge from `startEdge` that these tests use. */
async function oldEdge(origin, redis, release = FIRST_RELEASE) {
  const flags = [...FLAGS, '--origin', origin.url, '--redis', redis, '--slice-size', `${SLICE}`]
  const main = join(home, release, 'dist/cli/main.js')
  const running = start(process.execPath, [main, 'serve', '--port', '0', '--admin-port', '0', ...flags])
  await running.until(/"ready"/)
  const [base, admin] = ['edge', 'admin'].map((name) => running.output.match(`${name} listening at ([^"]+)`)[1])
  async function purge(request) {
    const options = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(request) }
    expect((await send(admin, '/purge', options)).status).toBe(200)
  }
  return { get: (url, headers) => send(base, typeA(url), { headers }), app: { purge } }
}

const URLS = ['/small', '/big', '/small?w=1', '/big/%E6%8A%A5[1]', '/vary']
const pathOf = (url) => url.split('?')[0]

describe.each(
  RELEASES.flatMap((release) => [
    ['an old edge', 'a new one', release],
    ['a new edge', 'an old one', release],
  ]),
)('%s beside %s (%s)', (first, _second, release) => {
  async function pair(traits) {
    const all = await fleet({ traits })
    const edges = [await oldEdge(all.origin, all.url, release), await all.edge()]
    return { ...all, edges: first === 'an old edge' ? edges : edges.reverse() }
  }

  it('shares what it stores, and either of them purges it for both', async () => {
    const traits = (url) => ({ headers: url.startsWith('/vary') ? { vary: 'accept-encoding, x-kind' } : {} })
    const { edges, origin, state, bodyOf, redis } = await pair(traits)
    const [writer, reader] = edges
    const answer = async ({ get }, url) => {
      const response = await get(url, { 'x-kind': 'a', 'accept-encoding': 'gzip' })
      return [url, cacheOf(response), response.bytes.equals(bodyOf(pathOf(url)))]
    }
    const purges = [[{ prefix: '/' }], URLS.map((url) => ({ url }))]
    for (const [purger, requests] of edges.flatMap((edge) => purges.map((each) => [edge, each]))) {
      origin.pulls.length = 0
      for (const url of URLS) expect(await answer(writer, url)).toEqual([url, 'MISS', true])
      for (const url of URLS) expect(await answer(reader, url)).toEqual([url, 'HIT', true])
      expect(origin.pulls).toHaveLength(URLS.length)
      state.version++
      for (const request of requests) await purger.app.purge(request)
      expect(await redis.keys('* /*')).toEqual([])
      // Both have heard the last record when each has asked for what follows it.
      await eventually(async () => expect(await redis.info('clients')).toContain('blocked_clients:2'))
    }
    for (const url of URLS) expect(await answer(reader, url)).toEqual([url, 'MISS', true])
  })

  it('leaves an expired entry that the other renews with a 304', async () => {
    const traits = { headers: { 'cache-control': 'max-age=0' } }
    const { edges, origin, isRight, edge } = await pair(traits)
    await edges[0].get('/big')
    traits.headers['cache-control'] = 'max-age=600'
    expect([await isRight(edges[1], '/big'), await isRight(await edge(), '/big')]).toEqual([true, true])
    expect(origin.pulls.map(({ headers }) => 'if-none-match' in headers)).toEqual([false, true])
  })
})

it('holds what an old edge has stored to the new rules', async () => {
  const playlist = '#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\na.ts\n'
  const lasting = { 'cache-control': 'max-age=600' }
  const files = {
    '/private': [{ ...lasting, 'cdn-cache-control': 'private' }, 'BYPASS'],
    '/no-store': [{ ...lasting, 'surrogate-control': 'no-store' }, 'BYPASS'],
    '/accel': [{ ...lasting, 'x-accel-expires': '0' }, 'BYPASS'],
    '/brief': [{ ...lasting, 'cdn-cache-control': 'max-age=1' }, 'MISS'],
    '/year-3600': [{ expires: '3600' }, 'BYPASS'],
    '/live.m3u8': [{}, 'MISS', playlist],
    '/ended.m3u8': [{}, 'HIT', `${playlist}#EXT-X-ENDLIST\n`],
    '/lasting': [{ 'cdn-cache-control': 'max-age=600' }, 'HIT'],
  }
  const origin = await startOrigin((req, res) => {
    const [headers, , body = 'file'] = files[pathOf(req.url)]
    res.writeHead(200, headers).end(body)
  })
  const { edge, url, redis } = await fleet()
  const [before, after] = [await oldEdge(origin, url), await edge({ origin: origin.url })]
  for (const path in files) await before.get(path)
  expect(await redis.keys('* /*')).toHaveLength(Object.keys(files).length)
  await sleep(1000)
  for (const [path, [, status]] of Object.entries(files)) expect(cacheOf(await after.get(path)), path).toBe(status)
})

it('leaves the entries of new edges their forced lifetime', async () => {
  const { edge, origin } = await fleet({ traits: { headers: { 'cdn-cache-control': 'max-age=0' } } })
  await (await edge({ forceTtl: 600 })).get('/small')
  const other = await edge({ forceTtl: 600 })
  expect([cacheOf(await other.get('/small')), origin.pulls.length]).toEqual(['HIT', 1])
})
