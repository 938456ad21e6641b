// A Fastify route with and without the plugin. Each server gets the same links.
import { fileURLToPath } from 'node:url'
import { createSigner } from 'edgeseal'
import { KEY, rounds, table, whole } from './measure.js'
import { startServer, wrk } from './servers.js'

const script = fileURLToPath(new URL('route-server.js', import.meta.url))
const paths = Array.from({ length: 50_000 }, (_, i) => `/videos/clip-${i}.mp4`)

function signed(scheme, options) {
  const signer = createSigner({ scheme, keys: KEY })
  return paths.map((path) => signer.sign(path, options))
}

/** Load comes at once: a Node process that idles before its first load stays slower, which would favour whichever ran first. */
async function start(warmUpLinks, ...scheme) {
  const { url } = await startServer((port) => [process.execPath, script, port, ...scheme])
  await wrk(url, warmUpLinks, { seconds: 3 })()
  return url
}

const links = signed('tencent-a')
const pathLinks = signed('cdnetworks-a')
const [bare, typeA, modeA] = [
  await start(links),
  await start(links, 'tencent-a'),
  await start(pathLinks, 'cdnetworks-a'),
]
const result = await rounds(41, {
  bare: wrk(bare, links),
  typeA: wrk(typeA, links),
  // Without the plugin a path token reaches no route, so this peer gets plain paths.
  barePaths: wrk(bare, paths),
  modeA: wrk(modeA, pathLinks),
  expired: wrk(typeA, signed('tencent-a', { now: new Date(Date.now() - 3_600_000) }), { refused: true }),
  unsigned: wrk(typeA, paths, { refused: true }),
})

const row = (label, name, peer, peerLabel) => [
  label,
  whole(result.median(name)),
  `${peerLabel}: ${whole(result.median(peer))}`,
  result.ratio(name, peer),
]
table(
  ['Fastify route', 'Requests/s', 'Peer', 'Ratio'],
  [
    row('tencent-a', 'typeA', 'bare', 'no plugin'),
    row('cdnetworks-a, with `rewriteUrl`', 'modeA', 'barePaths', 'no plugin, no token'),
    row('refusing an expired link', 'expired', 'typeA', 'a good link'),
    row('refusing an unsigned link', 'unsigned', 'typeA', 'a good link'),
  ],
)
