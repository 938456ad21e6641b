import { EventEmitter } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished, vi } from 'vitest'
import { readPlan } from '../../../src/cli/serve/plan.ts'
import { runService } from '../../../src/cli/serve/run.ts'
import { runHere } from '../../../src/cli/serve/runner.ts'
import { gate, startOrigin } from '../../support/edge.js'
import { freePort, listen, send } from '../../support/http.js'
import { KEY, typeA } from '../../support/links.js'
import { recordingLogger, until } from '../../support/pool.js'
import { folder } from '../../support/system.js'
import { certificate } from '../../support/tls.js'

/** The service with one serving process, which is this one. The test sends its signals. */
async function prepare(
  options = {},
  handler = (_req, res) => res.setHeader('cache-control', 'max-age=60').end('file'),
) {
  const origin = await startOrigin(handler)
  const config = join(folder(), 'edge.json')
  const base = { scheme: 'tencent-a', keys: KEY, origin: origin.url, port: 0, adminPort: 0, ...options }
  const write = (changes) => writeFileSync(config, JSON.stringify({ ...base, ...changes }))
  write()
  const { logger, lines, messages } = recordingLogger()
  const signals = new EventEmitter()
  const own = {
    signals,
    readPlan: vi.fn(() => readPlan({ config })),
    createLogger: () => logger,
    startRunner: runHere,
    exit: vi.fn(),
  }
  const said = (pattern) => messages().filter((message) => pattern.test(message))
  const stopped = () => until(() => own.exit.mock.calls.length > 0)
  onTestFinished(() => said(/^ready/).length > 0 && signals.emit('SIGTERM') && stopped())
  const urlOf = (name) =>
    said(new RegExp(`^${name} listening`))[0]
      .split(' ')
      .at(-1)
  return {
    own,
    signals,
    write,
    lines,
    said,
    stopped,
    pulls: origin.pulls,
    get: (key = KEY) => send(urlOf('edge'), typeA('/a', { key })),
    admin: (path, request) => send(urlOf('admin'), path, request),
    async reload() {
      const ends = () => said(/^(reloaded|kept the old)/).length
      const before = ends()
      signals.emit('SIGHUP')
      await until(() => ends() > before)
    },
  }
}

async function started(...args) {
  const service = await prepare(...args)
  await runService(service.own)
  return service
}

it('serves, and answers for its health, metrics and cache on the admin port', async () => {
  const { get, admin, lines } = await started()
  expect(lines.at(-1)).toMatchObject({ msg: 'ready', sites: ['*'], workers: 1 })
  expect([(await get()).text, (await admin('/health')).json]).toEqual(['file', { status: 'ok' }])
  expect((await admin('/metrics')).text).toContain('edgeseal_origin_pulls_total{site="*"} 1')
  const purge = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"url":"/a"}' }
  expect((await admin('/purge', purge)).json).toEqual({ purged: 1 })
})

it.each(['port', 'adminPort'])('names %s if it is taken, and leaves no port open', async (option) => {
  const [free, taken] = [await freePort(), Number(new URL(await listen(() => {})).port)]
  const { own, signals } = await prepare({ port: free, adminPort: free, [option]: taken })
  await expect(runService(own)).rejects.toThrow(new RegExp(`\\b${option}: 127.0.0.1:${taken} is in use`))
  await expect(send(`http://127.0.0.1:${free}`, '/')).rejects.toMatchObject({ code: 'ECONNREFUSED' })
  signals.emit('SIGTERM')
  await new Promise(setImmediate)
  expect(own.exit).not.toHaveBeenCalled()
})

it('takes new keys on SIGHUP, repeats its warnings, and names what needs a restart', async () => {
  const { write, reload, get, said } = await started({ clockTolerance: 100_000 })
  write({ keys: 'newerKey22', cacheSize: '1GiB' })
  await reload()
  expect([(await get()).status, (await get('newerKey22')).status]).toEqual([403, 200])
  expect([said(/clockTolerance/).length, said(/restart/)]).toEqual([2, ['only a restart changes cacheSize']])
})

it.each([
  ['a bad key', { keys: 'x' }, /keys/],
  ['a bad trustProxy', { keys: 'newerKey22', trustProxy: '10.0.0.0/99' }, /trustProxy: must list/],
  ['an address with a port', { keys: 'newerKey22', host: 'localhost:80' }, /host: must be an address/],
  ['one port for both servers', { keys: 'newerKey22', port: 81, adminPort: 81 }, /adminPort: must differ/],
  ['another mode', { keys: 'newerKey22', authOnly: true, origin: undefined }, /authOnly: only a restart/],
])('keeps its configuration if SIGHUP finds %s', async (_name, changes, cause) => {
  const { write, reload, get, said } = await started()
  write(changes)
  await reload()
  expect([(await get()).status, said(/^kept the old/)]).toEqual([200, [expect.stringMatching(cause)]])
})

it.each([
  [{ adminToken: 'h7Kq2mVx9RtB4wZp' }, 'adminToken'],
  [{ adminHost: 'localhost', drainTimeout: 1 }, 'drainTimeout, adminHost'],
  [{ workers: 2, cacheSize: 2 ** 28, logLevel: 'info', drainTimeout: 30 }, 'workers'],
])('names exactly what SIGHUP leaves as it was, for %j', async (changes, names) => {
  const { write, reload, said } = await started()
  write(changes)
  await reload()
  expect(said(/restart/)).toEqual([`only a restart changes ${names}`])
})

it('keeps the latest certificate if SIGHUP finds none', async () => {
  const [first, second] = [certificate('localhost'), certificate('localhost')]
  const { write, reload, lines, said } = await started({ tlsCert: first.cert + first.key })
  for (const tlsCert of [second.cert + second.key, undefined]) {
    write({ tlsCert })
    await reload()
  }
  const connect = { ca: second.cert, servername: 'localhost' }
  const { url } = lines.find(({ msg }) => msg === 'ready')
  expect((await send(url, typeA('/a'), { connect })).text).toBe('file')
  expect(said(/restart/)).toEqual(['only a restart changes tlsCert'])
})

it('runs reloads one after another, and stops without waiting for them', async () => {
  const { own, signals, stopped } = await started()
  const [first, read] = [gate(), own.readPlan.getMockImplementation()]
  own.readPlan.mockImplementationOnce(() => first.opened.then(read)).mockReturnValueOnce(new Promise(() => {}))
  for (let count = 0; count < 2; count++) signals.emit('SIGHUP')
  await new Promise(setImmediate)
  expect(own.readPlan).toHaveBeenCalledTimes(2)
  first.open()
  await until(() => own.readPlan.mock.calls.length === 3)
  signals.emit('SIGTERM')
  await stopped()
})

it('obeys a signal that came during start-up once it is ready', async () => {
  const { own, signals, said, stopped } = await prepare()
  const starting = runService(own)
  signals.emit('SIGTERM')
  await Promise.all([starting, stopped()])
  expect(said(/^\w+$/)).toEqual(['ready', 'draining', 'stopped'])
})

it.each(['SIGTERM', 'SIGINT'])('drains once on %s, whatever signals follow', async (signal) => {
  const held = gate()
  const service = await started({}, (_req, res) => held.opened.then(() => res.end('late')))
  const { own, signals, get, admin, pulls, stopped } = service
  const download = get()
  await until(() => pulls.length > 0)
  for (const name of [signal, 'SIGTERM', 'SIGHUP']) signals.emit(name)
  expect(await admin('/health')).toMatchObject({ status: 503, text: '{"status":"draining"}' })
  expect(own.exit).not.toHaveBeenCalled()
  held.open()
  expect((await download).text).toBe('late')
  await stopped()
  expect([own.exit.mock.calls.length, own.readPlan.mock.calls.length]).toEqual([1, 1])
  // Without a listener, Node ends the process at the next one.
  expect(signals.listenerCount('SIGINT')).toBe(signal === 'SIGINT' ? 0 : 1)
})
