import { pino } from 'pino'
import { afterEach, expect, it, vi } from 'vitest'
import { createEdge } from '../../../src/edge/index.ts'
import { chain, startEdge } from '../../support/edge.js'
import { freePort, listenFastify, logSink, send } from '../../support/http.js'
import { KEY } from '../../support/links.js'

afterEach(() => vi.restoreAllMocks())

const hello = (_req, res) => res.end('hello')

it('logs to the console', async () => {
  const info = vi.spyOn(console, 'info').mockImplementation(() => {})
  const { get } = await chain(hello, { logger: console })
  expect((await get('/a')).text).toBe('hello')
  await expect.poll(() => info.mock.calls).toContainEqual([expect.objectContaining({ status: 200 }), 'request'])
})

it('gives faults to a logger that has only warn, as the adapters take', async () => {
  const warn = vi.fn()
  const { get } = await startEdge({ origin: `http://127.0.0.1:${await freePort()}`, logger: { warn } })
  expect((await get('/a')).status).toBe(502)
  await expect.poll(() => warn.mock.calls).toEqual([[expect.objectContaining({ status: 502 }), 'request']])
})

const fail = () => {
  throw new Error('disk full')
}

it.each([
  ['throws', { info: fail }],
  ['rejects', { info: async () => fail() }],
  ['throws when it is asked for its level', { info() {}, isLevelEnabled: fail }],
])('serves on when the logger %s, and says so once', async (_how, logger) => {
  const emitted = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  const { get } = await chain(hello, { logger })
  for (const path of ['/a', '/a', '/b']) expect((await get(path)).text).toBe('hello')
  expect(emitted.mock.calls).toEqual([[expect.stringMatching(/^logger: .*disk full/), 'EdgesealWarning']])
})

it("follows a change of the logger's level, and leaves hooks the whole logger", async () => {
  const { lines, stream } = logSink()
  const logger = pino({ level: 'silent' }, stream)
  const app = createEdge({ scheme: 'tencent-a', keys: KEY, root: '.', logger })
  app.addHook('onSend', async (request) => request.log.child({ by: 'hook' }).debug('seen'))
  const base = await listenFastify(app)
  await send(base, '/a')
  logger.level = 'debug'
  await send(base, '/b')
  await expect.poll(() => lines).toMatchObject([{ by: 'hook', msg: 'seen' }, { url: '/b' }])
})
