import { execFileSync } from 'node:child_process'
import { hash } from 'node:crypto'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { connect as connectTls } from 'node:tls'
import { expect, it } from 'vitest'
import { FLAGS, serve, startOrigin } from '../../support/edge.js'
import { bytesOf } from '../../support/files.js'
import { send, sendRaw } from '../../support/http.js'
import { KEY, typeA } from '../../support/links.js'
import { redisNode } from '../../support/redis.js'
import {
  everyWorker,
  freeze,
  isRunning,
  metric,
  pidsOf,
  slowViewer,
  stickingScheme,
  untilRefused,
} from '../../support/serve.js'
import { eventually, folder } from '../../support/system.js'
import { certificate } from '../../support/tls.js'

const twoWorkers = (args = []) => serve([...FLAGS, '--root', folder({ a: 'file' }), '--workers', '2', ...args])
const health = async (edge) => (await send(edge.admin, '/health')).status
const outcomeOf = (edge) =>
  send(edge.base, typeA('/a')).then(
    ({ text }) => text,
    ({ code }) => code,
  )

it('replaces a dead worker with one that has the running config, and keeps its counts', async () => {
  const cwd = folder({ 'edge.yaml': `scheme: tencent-a\nkeys: oldestKey\nroot: .`, a: 'file' })
  const edge = await serve(['--config', 'edge.yaml', '--workers', '2'], { cwd })
  writeFileSync(join(cwd, 'edge.yaml'), `scheme: tencent-a\nkeys: ${KEY}\nroot: .`)
  edge.child.kill('SIGHUP')
  await edge.until(/reloaded/)
  writeFileSync(join(cwd, 'edge.yaml'), '{ broken')
  await everyWorker(edge.base, typeA('/a'))
  expect(await metric(edge, 'edgeseal_origin_pulls_total')).toBe(2)

  process.kill(pidsOf(edge)[0], 'SIGKILL')
  await eventually(() => expect(pidsOf(edge)).toHaveLength(3))
  await eventually(async () => expect(await metric(edge, 'edgeseal_workers')).toBe(2))
  expect((await everyWorker(edge.base, typeA('/a'))).map(({ text }) => text)).toEqual(Array(6).fill('file'))
  expect([await metric(edge, 'edgeseal_origin_pulls_total'), await metric(edge, 'edgeseal_workers')]).toEqual([3, 2])
  expect(await metric(edge, 'edgeseal_response_duration_seconds_count')).toBe(12)
})

it('divides the memory limit among the workers', async () => {
  const { url } = await startOrigin((_req, res) => res.end(Buffer.alloc(50_000)))
  const edge = await serve([...FLAGS, '--origin', url, '--workers', '2', '--cache-size', '1MiB'])
  for (let i = 0; i < 60; i++) await send(edge.base, typeA(`/${i}`))
  expect(await metric(edge, 'edgeseal_cache_bytes')).toSatisfy((bytes) => bytes > 2 ** 19 && bytes <= 2 ** 20)
})

it('serves a crowd that busy workers need more than ten seconds to take', async () => {
  // Each turn of a worker's event loop lasts 100 ms, and it takes one connection in a turn.
  const { cwd, args } = stickingScheme(
    'setInterval(Atomics.wait, 0, new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100)',
  )
  const edge = await serve([...args, '--workers', '2'], { cwd })
  for (const pid of pidsOf(edge)) process.kill(pid, 'SIGUSR2')
  await edge.until(/stuck.*stuck/s)
  const ask = () => sendRaw(edge.base, 'GET /a HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n')
  const answers = await Promise.all(Array.from({ length: 300 }, ask))
  expect(answers.filter((answer) => !answer.startsWith('HTTP/1.1 403'))).toEqual([])
})

it('resets a connection whose worker dies as it is handed over', async () => {
  const edge = await twoWorkers()
  const [frozen] = pidsOf(edge)
  freeze(frozen)
  const outcomes = []
  for (let i = 0; i < 4; i++) outcomeOf(edge).then((outcome) => outcomes.push(outcome))
  await eventually(() => expect(outcomes).toEqual(['file', 'file', 'file']))
  process.kill(frozen, 'SIGKILL')
  await eventually(() => expect(outcomes.slice(3)).toEqual(['ECONNRESET']))
})

it('resets a connection whose worker has no file descriptor for it, and uses that worker again', async () => {
  const edge = await twoWorkers()
  const limit = (soft) => pidsOf(edge).map((pid) => execFileSync('prlimit', [`--pid=${pid}`, `--nofile=${soft}:`]))
  limit(3)
  expect([await outcomeOf(edge), await outcomeOf(edge)]).toEqual(['ECONNRESET', 'ECONNRESET'])
  await edge.until(/could not take a connection/)
  limit(1024)
  expect([await outcomeOf(edge), pidsOf(edge).length]).toEqual(['file', 2])
})

it('fails its health check while no worker can serve, and keeps its port', async () => {
  const edge = await twoWorkers()
  const [first, second] = pidsOf(edge)
  freeze(first)
  await eventually(async () => expect(await metric(edge, 'edgeseal_workers')).toBe(1))
  expect(await health(edge)).toBe(200)
  freeze(second)
  await eventually(async () => expect(await health(edge)).toBe(503))
  expect(await metric(edge, 'edgeseal_workers')).toBe(0)

  for (const pid of [first, second]) process.kill(pid, 'SIGKILL')
  await edge.until(/starting another.*starting another/s)
  expect(await outcomeOf(edge)).toBe('file')
  expect(await health(edge)).toBe(200)
})

it('does not count a stuck worker as connected to Redis', async () => {
  const edge = await twoWorkers(['--redis', (await redisNode()).url])
  await eventually(async () => expect(await metric(edge, 'edgeseal_redis_connected')).toBe(2))
  freeze(pidsOf(edge)[0])
  await eventually(async () => expect(await metric(edge, 'edgeseal_workers')).toBe(1))
  expect(await metric(edge, 'edgeseal_redis_connected')).toBe(1)
})

it('leaves no worker behind when the primary is killed, and lets a download finish', async () => {
  const file = bytesOf(500_000)
  const edge = await serve([...FLAGS, '--root', folder({ a: file }), '--workers', '2'])
  const readRest = await slowViewer(edge.base, typeA('/a'))
  edge.child.kill('SIGKILL')
  await untilRefused(edge.base)
  expect(await readRest()).toBe(hash('sha1', file))
  await eventually(() => expect(pidsOf(edge).filter(isRunning)).toEqual([]))
})

it('leaves no worker behind that is stuck in a loop', async () => {
  const { cwd, args } = stickingScheme('Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60_000)')
  const edge = await serve([...args, '--workers', '2', '--drain-timeout', '0'], { cwd })
  process.kill(pidsOf(edge)[0], 'SIGUSR2')
  await edge.until(/stuck/)
  edge.child.kill('SIGKILL')
  await eventually(() => expect(pidsOf(edge).filter(isRunning)).toEqual([]))
})

it('resumes a TLS session on any worker', async () => {
  const edge = await twoWorkers(['--tls-cert', Object.values(certificate('edge.test')).join('\n')])
  const options = { host: '127.0.0.1', port: new URL(edge.base).port, rejectUnauthorized: false }
  const first = connectTls(options)
  const [session] = await once(first, 'session')
  first.destroy()
  for (let i = 0; i < 2; i++) {
    const socket = connectTls({ ...options, session })
    await once(socket, 'secureConnect')
    expect(socket.isSessionReused()).toBe(true)
    socket.destroy()
  }
})
