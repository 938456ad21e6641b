// `edgeseal serve` beside nginx, beside the limit that node:http sets, and beside the latest release.
import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createSigner, createVerifier } from 'edgeseal'
import { certificate } from '../test/support/tls.js'
import { BASELINE, BASELINE_HOME } from './lib/baseline.js'
import { startPeer, startServe } from './lib/contenders.js'
import { startExample, startOrigin, startSecureLink } from './lib/nginx.js'
import { OPTIONS } from './lib/options.js'
import { SCRATCH } from './lib/processes.js'
import { get, race } from './lib/race.js'
import { KEY } from './measure.js'

const KIB = 1024
const FILES = 20

/** Links to a few files. No two have the same token. */
function linksOf(scheme, extension = 'mp4') {
  const signer = createSigner({ scheme, keys: KEY })
  const sign = (_, i) => signer.sign(`/videos/clip-${10 + (i % FILES)}.${extension}`, { expiresIn: 1800 + i })
  return Array.from({ length: 50_000 }, sign)
}

/** A caching server as a contender. It must refuse a link without its token, and for hits it is given each file. */
async function caching(starting, links, cache = 'HIT') {
  const server = await starting
  assert.equal((await get(server, links[0].split('?')[0])).status, 403)
  if (cache === 'HIT') for (const link of links.slice(0, FILES)) await get(server, link)
  return { ...server, links, cache }
}

async function originOf(size) {
  const body = Buffer.alloc(size, 1)
  const origin = await startOrigin(body, 'video/mp4')
  return { origin, checks: { pulls: origin.pulls, checkBody: (bytes) => assert(bytes.equals(body), 'a wrong body') } }
}

function makeTls() {
  const tls = { ...certificate('localhost'), certFile: join(SCRATCH, 'cert.pem'), keyFile: join(SCRATCH, 'key.pem') }
  writeFileSync(tls.certFile, tls.cert)
  writeFileSync(tls.keyFile, tls.key)
  return tls
}

async function hits(size, settings = {}) {
  const { origin, checks } = await originOf(size)
  const [links, flags] = [linksOf('tencent-a'), ['--origin', origin.url]]
  const contenders = {
    serve: await caching(startServe(flags, settings), links),
    'the `node:http` limit, which has no log': { ...(await startPeer('http', { size, tls: settings.tls })), links },
    nginx: await caching(startSecureLink(origin, settings), linksOf('nginx')),
    [BASELINE]: await caching(startServe(flags, { ...settings, home: BASELINE_HOME }), links),
  }
  // Each round begins with new connections, and many handshakes would take much of it.
  await race(contenders, { ...checks, connections: settings.tls ? 8 : 32 })
}

/** Neither scheme signs the query, so a parameter that is new each time makes a good link a miss. */
async function misses(size) {
  const { origin, checks } = await originOf(size)
  const [links, flags] = [linksOf('tencent-a'), ['--origin', origin.url]]
  const contenders = {
    serve: await caching(startServe(flags, { logs: true }), links, 'MISS'),
    nginx: await caching(startSecureLink(origin, { logs: true }), linksOf('nginx'), 'MISS'),
    [BASELINE]: await caching(startServe(flags, { logs: true, home: BASELINE_HOME }), links, 'MISS'),
  }
  await race(contenders, { ...checks, unique: true, warmRequests: (2 * 256 * KIB * KIB) / size })
}

async function playlists(count) {
  const segments = Array.from({ length: count }, (_, i) => `segment-${i}.ts`)
  const lines = ['#EXTM3U', '#EXT-X-TARGETDURATION:4', ...segments.map((name) => `#EXTINF:4,\n${name}`)]
  const origin = await startOrigin(`${lines.join('\n')}\n#EXT-X-ENDLIST\n`, 'application/vnd.apple.mpegurl')
  const links = linksOf('tencent-a', 'm3u8')
  const flags = ['--origin', origin.url, '--sign-playlists']
  const { verify } = createVerifier({ scheme: 'tencent-a', keys: KEY })
  function checkBody(bytes) {
    const children = String(bytes).match(/^[^#\n].*/gm)
    const opened = children.map((child) => verify(new URL(child, 'http://a.test/videos/').href).url)
    assert.deepEqual(
      opened,
      segments.map((name) => `/videos/${name}`),
    )
  }
  const contenders = {
    serve: await caching(startServe(flags), links),
    [BASELINE]: await caching(startServe(flags, { home: BASELINE_HOME }), links),
  }
  // A request that is under way when wrk stops costs time and is not counted, which matters where there are so few.
  await race(contenders, { checkBody, pulls: origin.pulls, connections: 2 })
}

/** Every nginx writes its access log. */
async function authOnly(size) {
  const { origin, checks } = await originOf(size)
  const links = linksOf('tencent-a')
  async function pair(logs, home) {
    const edgeseal = await startServe(['--auth-only', '--trust-proxy', 'loopback'], { logs, home })
    const nginx = await caching(startExample(origin, edgeseal), links)
    return { ...nginx, pid: edgeseal.pid, otherPids: [nginx.pid], logs: [...nginx.logs, ...edgeseal.logs] }
  }
  const contenders = {
    'nginx and `--auth-only`': await pair(true),
    'nginx and `--auth-only --log-level warn`': await pair(false),
    'nginx with `secure_link`': await caching(startSecureLink(origin, { logs: true }), linksOf('nginx')),
    [`nginx and ${BASELINE}`]: await pair(true, BASELINE_HOME),
  }
  await race(contenders, checks)
}

const RACES = {
  'hit-4k': () => hits(4 * KIB),
  'hit-1m': () => hits(KIB * KIB),
  'hit-4k-logs': () => hits(4 * KIB, { logs: true }),
  'hit-1m-logs': () => hits(KIB * KIB, { logs: true }),
  'miss-64k': () => misses(64 * KIB),
  'tls-4k': () => hits(4 * KIB, { logs: true, tls: makeTls() }),
  'tls-1m': () => hits(KIB * KIB, { logs: true, tls: makeTls() }),
  playlist: () => playlists(1000),
  'auth-4k': () => authOnly(4 * KIB),
  'auth-1m': () => authOnly(KIB * KIB),
}

await RACES[OPTIONS.names[0]]()
process.exit()
