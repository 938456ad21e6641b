import { EventEmitter, once } from 'node:events'
import { createServer } from 'node:net'
import { expect, it, onTestFinished, vi } from 'vitest'
import { runWorker } from '../../../src/cli/serve/workers/worker.ts'
import { gate, startOrigin } from '../../support/edge.js'
import { send, sendRaw } from '../../support/http.js'
import { KEY, typeA } from '../../support/links.js'
import { recordingLogger, until } from '../../support/pool.js'

/** A worker in this process, for which the test plays the primary. */
async function openWorker(handler = (_req, res) => res.setHeader('cache-control', 'max-age=60').end('file')) {
  const origin = await startOrigin(handler)
  const [events, sent, exit] = [new EventEmitter(), [], vi.fn()]
  const { logger, messages } = recordingLogger()
  runWorker({ events, send: (message) => sent.push(structuredClone(message)), prepare: () => logger, exit })
  const door = createServer((socket) => events.emit('message', 'connection', socket)).listen(0, '127.0.0.1')
  await once(door, 'listening')
  onTestFinished(async () => {
    door.close()
    events.emit('disconnect')
    await until(() => exit.mock.calls.length > 0)
  })

  let nextId = 0
  async function call(name, argument) {
    const id = nextId++
    events.emit('message', { id, name, argument })
    await until(() => sent.some((message) => message.id === id))
    return sent.find((message) => message.id === id)
  }
  const base = `http://127.0.0.1:${door.address().port}`
  const edge = { scheme: 'tencent-a', keys: KEY, origin: origin.url }
  const start = () => call('start', { plan: { edge, drainTimeout: 20 }, url: base })
  return { events, sent, exit, call, start, base, edge, messages, pulls: origin.pulls }
}

it('serves the connections that it is handed, and answers calls about them', async () => {
  const { start, call, base, sent, messages } = await openWorker()
  expect([await start(), messages()]).toEqual([{ id: 0, result: true }, [`edge listening at ${base}`]])
  expect([(await send(base, typeA('/a'))).text, sent.at(-1)]).toEqual(['file', 'taken'])
  const { result } = await call('metrics', null)
  expect(result.find(({ name }) => name === 'edgeseal_origin_pulls_total').values[0].value).toBe(1)
  expect(await call('purgeLocal', { url: '/a' })).toMatchObject({ result: 1 })
  expect(await call('purgeShared', { url: '/a' })).toMatchObject({ result: true })
})

it('takes new keys, and reports bad ones as a finding', async () => {
  const { start, call, base, edge } = await openWorker()
  expect(await call('reload', { edge })).toMatchObject({ error: 'the worker has not started' })
  await start()
  await call('reload', { edge: { ...edge, keys: 'newerKey22' } })
  expect(await call('reload', { edge: { ...edge, keys: ['x'] } })).toMatchObject({ error: { path: ['keys', 0] } })
  const statusFor = async (key) => (await send(base, typeA('/a', { key }))).status
  expect([await statusFor(KEY), await statusFor('newerKey22')]).toEqual([403, 200])
})

it('leaves signals to the primary, and answers its pings and empty hand-overs', async () => {
  const { events, sent, exit } = await openWorker()
  expect(['SIGHUP', 'SIGINT', 'SIGINT', 'SIGTERM'].map((name) => events.emit(name))).toEqual([true, true, false, true])
  for (const message of ['ping', 'connection']) events.emit('message', message)
  expect([sent, exit.mock.calls]).toEqual([['leaving', 'pong', 'taken'], []])
})

it.each([['message', 'drain'], ['disconnect']])('finishes its downloads and exits on %s', async (...event) => {
  const held = gate()
  const { events, start, base, exit, pulls } = await openWorker((_req, res) => held.opened.then(() => res.end('late')))
  await start()
  const idle = sendRaw(base, 'GET /refused HTTP/1.1\r\nHost: a\r\n\r\n')
  const download = send(base, typeA('/a'))
  await until(() => pulls.length > 0)
  events.emit(...event)
  // Node closes this one only if it tracks the connections of a server that has never listened.
  expect(await idle).toMatch(/^HTTP\/1.1 403/)
  expect(exit).not.toHaveBeenCalled()
  held.open()
  expect((await download).text).toBe('late')
  await vi.waitFor(() => expect(exit).toHaveBeenCalledOnce(), 10_000)
})
