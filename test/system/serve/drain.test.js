import { execFileSync } from 'node:child_process'
import { hash } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { describe, expect, it } from 'vitest'
import { FLAGS, gate, serve, startOrigin } from '../../support/edge.js'
import { bytesOf } from '../../support/files.js'
import { send, sendRaw } from '../../support/http.js'
import { typeA } from '../../support/links.js'
import {
  freeze,
  isRunning,
  pidsOf,
  slowViewer,
  stickingScheme,
  TWO_LOCALHOSTS,
  untilRefused,
} from '../../support/serve.js'
import { CLI, eventually, folder, start } from '../../support/system.js'
import { certificate } from '../../support/tls.js'

const FILE = bytesOf(1_000_000)

/** An edge with the file in its cache. */
async function cached(run, args, options) {
  const origin = await startOrigin((_req, res) => res.end(FILE))
  const edge = await run([...FLAGS, '--origin', origin.url, ...args], options)
  for (let i = 0; i < 2; i++) await send(edge.base, typeA('/a'), { connect: { rejectUnauthorized: false } })
  return edge
}

describe.each([1, 2])('with %i worker(s)', (workers) => {
  const run = (args, options) => serve([...args, '--workers', `${workers}`], options)

  it('finishes an open request on SIGTERM, takes no new one, and exits', async () => {
    const { open, opened } = gate()
    const origin = await startOrigin((_req, res) => opened.then(() => res.end('late')))
    const edge = await run([...FLAGS, '--origin', origin.url])
    const silent = sendRaw(edge.base, '')
    const pending = fetch(edge.base + typeA('/a'))
    await eventually(() => expect(origin.pulls).toHaveLength(1))
    edge.child.kill('SIGTERM')
    await untilRefused(edge.base)
    expect((await send(edge.admin, '/health')).status).toBe(503)
    open()
    expect(await (await pending).text()).toBe('late')
    expect([await edge.exited, await silent]).toEqual([[0, null], ''])
    expect(edge.output).not.toContain('drainTimeout')
  })

  it('gives up on a download after the drain time-out', async () => {
    const origin = await startOrigin(() => {})
    const edge = await run([...FLAGS, '--origin', origin.url, '--drain-timeout', '1'])
    const pending = send(edge.base, typeA('/a')).catch(() => 'broken')
    await eventually(() => expect(origin.pulls).toHaveLength(1))
    edge.child.kill('SIGTERM')
    expect([await pending, await edge.exited]).toEqual(['broken', [0, null]])
  })

  it.each(['HTTP', 'HTTPS'])(
    'finishes slow downloads of a cached file on both addresses of localhost, over %s',
    async (protocol) => {
      const cwd = folder({ 'edge.pem': Object.values(certificate('edge.test')).join('\n') })
      const args = ['--host', 'localhost', ...(protocol === 'HTTPS' ? ['--tls-cert', 'edge.pem'] : [])]
      const edge = await cached(run, args, { cwd, env: { NODE_OPTIONS: TWO_LOCALHOSTS } })
      const hosts = ['127.0.0.1', '127.0.0.2']
      const viewers = await Promise.all(hosts.map((host) => slowViewer(edge.base, typeA('/a'), host)))
      edge.child.kill('SIGTERM')
      for (const host of hosts) await untilRefused(edge.base, host)
      for (const readRest of viewers) expect(await readRest()).toBe(hash('sha1', FILE))
      expect(await edge.exited).toEqual([0, null])
      expect(edge.output).not.toMatch(/drainTimeout|incomplete/)
    },
  )

  it('cuts off a viewer who reads nothing at the time-out, and logs that', async () => {
    const edge = await cached(run, ['--drain-timeout', '1'])
    const readRest = await slowViewer(edge.base, typeA('/a'))
    edge.child.kill('SIGTERM')
    expect(await edge.exited).toEqual([0, null])
    expect(await readRest()).not.toBe(hash('sha1', FILE))
    await edge.until(/drainTimeout has passed.*"cache":"HIT"[^\n]*"incomplete":true.*"stopped"/s)
  })

  it('sends both cookies of a response during a drain, and closes the connection', async () => {
    const origin = await startOrigin((_req, res) => res.setHeader('set-cookie', ['a=1', 'b=2']).end())
    const edge = await run([...FLAGS, '--origin', origin.url])
    const socket = connect(new URL(edge.base).port, '127.0.0.1').setEncoding('latin1')
    socket.write(`GET /refused HTTP/1.1\r\nHost: a\r\n\r\nGET ${typeA('/a')} HTTP/1.1\r\n`)
    await once(socket, 'data')
    // The primary stops listening before its workers hear of the drain. Each shows that it has by closing idle connections.
    const idle = Array.from({ length: 4 }, () => connect(new URL(edge.base).port, '127.0.0.1'))
    for (const each of idle) each.write('GET /refused HTTP/1.1\r\nHost: a\r\n\r\n')
    await Promise.all(idle.map((each) => once(each, 'data')))
    edge.child.kill('SIGTERM')
    await Promise.all(idle.map((each) => once(each, 'close')))
    socket.write('Host: a\r\n\r\n')
    const lines = (await socket.toArray()).join('').toLowerCase().split('\r\n')
    expect(lines).toEqual(expect.arrayContaining(['set-cookie: a=1', 'set-cookie: b=2', 'connection: close']))
  })

  it('serves, resets or refuses each connection that comes as it stops', async () => {
    const edge = await run([...FLAGS, '--root', folder({ a: 'file' })])
    const outcomes = []
    const knock = async () => {
      while (!outcomes.includes('ECONNREFUSED')) {
        const answer = send(edge.base, typeA('/a'), { headersTimeout: 10_000 })
        const outcome = await answer.then(
          ({ text }) => text,
          ({ code }) => code,
        )
        if (outcomes.push(outcome) === 40) edge.child.kill('SIGTERM')
      }
    }
    await Promise.all(Array.from({ length: 16 }, knock))
    expect(
      outcomes.filter((outcome) => !/^(file|ECONNREFUSED|ECONNRESET|EPIPE|UND_ERR_SOCKET)$/.test(outcome)),
    ).toEqual([])
    expect(await edge.exited).toEqual([0, null])
    expect(edge.output).not.toContain('drainTimeout')
  })

  it('ends while a read from the disk hangs', async () => {
    const { cwd, args } = stickingScheme("fs.readFile('fifo', () => {})")
    execFileSync('mkfifo', ['fifo'], { cwd })
    const edge = await run(args, { cwd })
    process.kill(pidsOf(edge)[0], 'SIGUSR2')
    await edge.until(/stuck/)
    edge.child.kill('SIGTERM')
    expect(await edge.exited).toEqual(workers === 1 ? [null, 'SIGTERM'] : [0, null])
    await edge.until(/"stopped"/)
  })
})

it("ends as a container's first process while a read from the disk hangs", async () => {
  const { cwd, args } = stickingScheme("fs.readFile('fifo', () => {})")
  execFileSync('mkfifo', ['fifo'], { cwd })
  const container = ['--map-root-user', '--pid', '--kill-child', '--mount-proc', process.execPath, CLI]
  const edge = start('unshare', [...container, 'serve', '--port', '0', ...args], { cwd })
  await edge.until(/"pid":1,.*"ready"/)
  const pid = Number.parseInt(readFileSync(`/proc/${edge.child.pid}/task/${edge.child.pid}/children`, 'utf8'), 10)
  process.kill(pid, 'SIGUSR2')
  await edge.until(/stuck/)
  process.kill(pid, 'SIGTERM')
  await eventually(() => expect(isRunning(pid)).toBe(false))
  await edge.until(/"stopped"/)
})

it('ends at the time-out while a worker is frozen', async () => {
  const edge = await serve([...FLAGS, '--root', folder(), '--workers', '2', '--drain-timeout', '0'])
  freeze(pidsOf(edge)[0])
  edge.child.kill('SIGTERM')
  expect(await edge.exited).toEqual([0, null])
  expect(pidsOf(edge).filter(isRunning)).toEqual([])
})

it('finishes a download when the primary and its workers all get SIGTERM', async () => {
  const edge = await cached(serve, ['--workers', '2'])
  const readRest = await slowViewer(edge.base, typeA('/a'))
  for (const pid of [edge.child.pid, ...pidsOf(edge)]) process.kill(pid, 'SIGTERM')
  await untilRefused(edge.base)
  expect([await readRest(), await edge.exited]).toEqual([hash('sha1', FILE), [0, null]])
})
