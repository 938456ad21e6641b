// An edge process with too small a cache, between a failing origin and ill-behaved clients, while its keys rotate.
import { spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { Pool } from 'undici'
import { createVerifier } from '../../dist/index.js'
import { bytesOf, sendFile } from '../support/files.js'
import { typeA } from '../support/links.js'
import { randomFrom } from './random.js'

const KIB = 1024
const SIZES = [0, 300, 40 * KIB, 64 * KIB, 700 * KIB, 3000 * KIB, 9000 * KIB]
const TRAITS = [
  {},
  { ranges: false },
  { ranges: false, length: false },
  { etag: '' },
  { etag: '', ranges: false, length: false },
]
const CLIENTS = 12
const MAX_REQUESTS = 2_000_000

const checksum = (bytes) => createHash('sha1').update(bytes).digest('hex')

/** Each version of each file is its own window into one block of noise. */
const NOISE = bytesOf(Math.max(...SIZES) + 2 ** 20)
const bodyOf = (index, version) =>
  NOISE.subarray((index * 10_007 + version * 13) % 2 ** 20).subarray(0, SIZES[index % SIZES.length])

async function startOrigin(random, verifier, versions, count) {
  const server = createServer(async (req, res) => {
    const verdict = verifier.verify(req.url)
    if (!verdict.ok) return res.writeHead(403).end()
    const index = Number(verdict.url.slice(1))
    if (random.chance(3)) {
      versions[index]++
      count('origin changes')
    }
    const version = versions[index]

    const fault = random.chance(5)
      ? random.pick(['resets', 'cuts off', 'stalls', 'stalls midway', 'answers 503', 'delays'])
      : undefined
    if (fault) count(`origin ${fault}`)
    if (fault === 'resets') return req.socket.resetAndDestroy()
    if (fault === 'answers 503') return res.writeHead(503).end()
    if (fault === 'stalls') return
    if (fault === 'delays') await sleep(200)
    if (fault === 'cuts off' || fault === 'stalls midway') {
      res.end = (bytes = '') =>
        res.write(bytes.slice(0, random.below(bytes.length || 1)), () => fault === 'cuts off' && res.destroy())
    }
    const headers = {
      'cache-control': `max-age=${index % 2 ? 2 : 600}, stale-if-error=${index % 3}`,
      'x-version': version,
    }
    sendFile(req, res, bodyOf(index, version), { etag: `"${version}"`, ...TRAITS[index % TRAITS.length], headers })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server
}

/** One download. Returns what became of it, or throws if that was wrong. */
async function download(pool, random, index, key) {
  const size = SIZES[index % SIZES.length]
  const start = size > 0 && random.chance(40) ? random.below(size) : undefined
  const end = start === undefined ? undefined : start + random.below(size - start)
  const habit = random.chance(20) ? random.pick(['aborts', 'reads slowly']) : undefined
  const headers = start === undefined ? {} : { range: `bytes=${start}-${end}` }
  const chunks = []
  let response
  try {
    const signal = habit === 'aborts' ? AbortSignal.timeout(random.below(15)) : undefined
    response = await pool.request({ method: 'GET', path: typeA(`/${index}`, { key }), headers, signal })
    for await (const chunk of response.body) {
      if (chunks.push(chunk) <= 10 && habit === 'reads slowly') await sleep(random.below(60))
    }
  } catch (error) {
    if (/TIMEOUT/.test(error.code)) throw new Error('the edge hung')
    return habit === 'aborts' ? 'client aborted' : 'broken off'
  }
  const { statusCode } = response
  if ([502, 503, 504].includes(statusCode)) return `answered ${statusCode}`
  if (statusCode !== 200 && statusCode !== 206) throw new Error(`a good link got ${statusCode}`)
  const whole = bodyOf(index, Number(response.headers['x-version']))
  if (checksum(Buffer.concat(chunks)) !== checksum(statusCode === 206 ? whole.subarray(start, end + 1) : whole)) {
    throw new Error(`wrong body for /${index} ${headers.range}`)
  }
  return `right body, ${response.headers['x-cache']}`
}

export async function soak({ seconds, seed }) {
  const random = randomFrom(seed)
  const tally = {}
  const count = (name) => {
    tally[name] = (tally[name] ?? 0) + 1
  }
  const failures = []
  const keys = ['soakKey0']
  const verifier = createVerifier({ scheme: 'tencent-a', keys })
  const versions = Array(SIZES.length * TRAITS.length * 2).fill(0)
  const origin = await startOrigin(random, verifier, versions, count)

  const folder = mkdtempSync(join(tmpdir(), 'edgeseal-soak-'))
  const config = {
    scheme: 'tencent-a',
    origin: `http://127.0.0.1:${origin.address().port}`,
    port: 0,
    cacheSize: '32MiB',
    sliceSize: '64KiB',
    originTimeout: 1,
  }
  const writeConfig = () => writeFileSync(join(folder, 'edge.json'), JSON.stringify({ ...config, keys }))
  writeConfig()
  const cli = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
  const edge = spawn(process.execPath, [cli, 'serve', '--config', 'edge.json'], {
    cwd: folder,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const log = createInterface(edge.stdout).on('line', (text) => {
    const line = JSON.parse(text)
    if (line.level >= 50) failures.push(text)
    if (line.msg !== 'request') log.emit(line.msg, line)
  })
  const logged = (message) => once(log, message, { signal: AbortSignal.timeout(20_000) })
  const measure = () => ({
    mib: Math.round(readFileSync(`/proc/${edge.pid}/status`, 'utf8').match(/VmRSS:\s+(\d+)/)[1] / KIB),
    descriptors: readdirSync(`/proc/${edge.pid}/fd`).length,
  })

  try {
    const [{ url }] = await logged('ready')
    const before = measure()
    const pool = new Pool(url, { headersTimeout: 20_000, bodyTimeout: 20_000 })
    const deadline = Date.now() + seconds * 1000
    const samples = []
    let signingKey = keys[0]
    let requests = 0

    const client = async () => {
      while (Date.now() < deadline && requests++ < MAX_REQUESTS && failures.length < 10) {
        await download(pool, random, random.below(versions.length), signingKey).then(count, (error) =>
          failures.push(error.message),
        )
      }
    }
    const operator = async () => {
      for (let turn = 1; Date.now() < deadline; turn++) {
        // A key is known everywhere before it signs, and is retired three turns after its last link.
        keys.splice(0, keys.length, `soakKey${turn}`, ...keys.slice(0, 3))
        verifier.setKeys(keys)
        writeConfig()
        edge.kill('SIGHUP')
        await logged('reloaded the configuration')
        signingKey = keys[0]
        count('key rotations')
        samples.push(measure())
        await sleep(2000)
      }
    }
    await Promise.all([operator(), ...Array.from({ length: CLIENTS }, client)])

    await pool.destroy()
    // Idle connections to the origin close by themselves within a few seconds.
    for (let wait = 0; wait < 150 && measure().descriptors > before.descriptors; wait++) await sleep(100)
    return { failures, tally, samples, before, after: measure() }
  } finally {
    edge.kill('SIGKILL')
    origin.close().closeAllConnections()
    rmSync(folder, { recursive: true })
  }
}
