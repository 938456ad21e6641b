// Time for ten times the input. A ratio of 10 is linear.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { createSigner, createVerifier } from 'edgeseal'
import { createEdge } from 'edgeseal/edge'
import { Pool } from 'undici'
import { flat, KEY, rounds, table, timePerInput } from './measure.js'

const rows = []
async function compare(label, contenderFor, small) {
  const result = await rounds(7, { small: await contenderFor(small), large: await contenderFor(10 * small) })
  const microseconds = (name) => (result.median(name) / 1000).toFixed(1)
  rows.push([
    label,
    `${small} to ${10 * small}`,
    `${microseconds('small')} to ${microseconds('large')}`,
    result.ratio('large', 'small'),
  ])
}

const verifying = (options, urlOf, signOptions) => (length) => {
  const signer = createSigner(options)
  const { verify } = createVerifier(options)
  const links = Array.from({ length: 300 }, (_, i) => flat(signer.sign(urlOf(length, i), signOptions)))
  return timePerInput(links, (link) => verify(link).ok)
}

const typeA = { scheme: 'tencent-a', keys: KEY }
const longPath = (length, i) => `${'/a%20b'.repeat(length / 6)}/${i}.mp4`
const longQuery = (length, i) =>
  `/${i}?${Array.from({ length: length / 6 }, (_, n) => `${(n * 7919).toString(36).slice(-3)}=1`).join('&')}`
await compare(
  'URL length: path, with a scope',
  verifying({ ...typeA, scope: { only: { extensions: 'mp4' } } }, longPath),
  1500,
)
await compare('URL length: query', verifying(typeA, longQuery), 1500)
await compare('URL length: query, sorted', verifying({ ...typeA, cacheKey: { sort: true } }, longQuery), 1500)
await compare(
  'URL length: wildcard ACL',
  verifying({ scheme: 'akamai', keys: 'ab12' }, longPath, { acl: '/*a?2*b/*.m?4' }),
  1500,
)

const origin = createServer((req, res) => {
  const segments = Number(req.url.match(/^\/(\d+)\.m3u8/)?.[1] ?? 0)
  res.end(`#EXTM3U\n${Array.from({ length: segments }, (_, i) => `#EXTINF:4,\ns${i}.ts\n`).join('')}`)
})
await once(origin.listen(0, '127.0.0.1'), 'listening')
const signer = createSigner(typeA)

async function edgeWith(paths) {
  const edge = createEdge({
    ...typeA,
    origin: `http://127.0.0.1:${origin.address().port}`,
    signPlaylists: true,
    logLevel: 'silent',
  })
  const pool = new Pool(await edge.listen({ host: '127.0.0.1', port: 0 }), { connections: 8 })
  const get = async (path) => {
    const { headers, body } = await pool.request({ method: 'GET', path: signer.sign(path) })
    await body.arrayBuffer()
    return headers['x-cache']
  }
  for (let i = 0; i < paths.length; i += 100) await Promise.all(paths.slice(i, i + 100).map(get))
  const hit = async (i) => (await get(paths[(i * 7919) % paths.length])) === 'HIT'
  return { edge, hit }
}

const timeAsync = (count, work) => async () => {
  const start = process.hrtime.bigint()
  for (let i = 0; i < count; i++) if (!(await work(i))) throw new Error('a result was wrong')
  return Number(process.hrtime.bigint() - start) / count
}

const objects = (count) => edgeWith(Array.from({ length: count }, (_, i) => `/object-${i}`))
await compare('Playlist segments', async (count) => timeAsync(5, (await edgeWith([`/${count}.m3u8`])).hit), 1000)
await compare('Cached objects: a hit', async (count) => timeAsync(3000, (await objects(count)).hit), 5000)
await compare(
  'Cached objects: a purge',
  async (count) => {
    const { edge } = await objects(count)
    return timeAsync(20, async () => (await edge.purge({ prefix: '/none' })) === 0)
  },
  5000,
)

table(['Input', 'Size', 'µs', 'Ratio'], rows)
process.exit()
