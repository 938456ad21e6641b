import { afterEach, describe, expect, it, vi } from 'vitest'
import { Recorder } from '../../../src/edge/cache/body.ts'
import { cacheOf, chain } from '../../support/edge.js'
import { bytesOf } from '../../support/files.js'
import { typeA } from '../../support/links.js'
import { eventually } from '../../support/system.js'

/** An origin that starts each response with its number, and sends more only when the test does. */
async function broadcast(headers, config) {
  const streams = []
  const edge = await chain((_req, res) => {
    streams.push(res.writeHead(200, headers))
    res.write(`start ${streams.length}`)
  }, config)
  async function watch(sent) {
    const response = await fetch(edge.base + typeA('/live'), { headers: sent })
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
    return { status: response.status, next: async () => (await reader.read()).value, leave: () => reader.cancel() }
  }
  return { ...edge, streams, watch }
}

describe.each([{ 'content-type': 'video/x-flv' }, { 'content-type': 'audio/mpeg' }, {}])(
  'a stream of %j',
  (headers) => {
    it.each([{}, { range: 'bytes=0-' }])('flows as it arrives, and is not replayed (%j)', async (sent) => {
      const { streams, watch } = await broadcast(headers, { forceTtl: 60 })
      const first = await watch(sent)
      expect([first.status, await first.next()]).toEqual([200, 'start 1'])
      streams[0].write('more')
      expect(await first.next()).toBe('more')
      const second = await watch(sent)
      expect(await second.next()).toBe('start 2')

      await Promise.all([first.leave(), second.leave()])
      await eventually(() => expect(streams.map(({ destroyed }) => destroyed)).toEqual([true, true]))
      expect(await (await watch(sent)).next()).toBe('start 3')
    })
  },
)

it.each([
  ['an FLV broadcast is not', { 'content-type': 'video/x-flv', 'cache-control': 'max-age=60' }, 'start 2'],
  ['a file is', {}, 'start 1end'],
])('when it ends after a pause, %s stored', async (_name, headers, later) => {
  const { streams, watch } = await broadcast(headers)
  const first = await watch()
  streams[0].end('end')
  while (await first.next());
  expect(await (await watch()).next()).toBe(later)
})

it.each([
  ['is cut off', ({ streams }) => streams[0].destroy()],
  ['is purged', ({ app, streams }) => app.purge({ url: '/live' }).then(() => streams[0].end())],
])('does not store a slow response that %s', async (_name, happen) => {
  const edge = await broadcast({})
  const first = await edge.watch()
  await happen(edge)
  while (await first.next().catch(() => undefined));
  expect(await (await edge.watch()).next()).toBe('start 2')
})

it('caches a large file that says nothing about itself', async () => {
  const body = bytesOf(300_000)
  const { get, pulls } = await chain((_req, res) => res.writeHead(200).end(body), { sliceSize: 4096 })
  expect((await get('/a')).bytes.equals(body)).toBe(true)
  const seek = await get('/a', { range: 'bytes=250000-' })
  expect([seek.status, seek.bytes.equals(body.subarray(250_000))]).toEqual([206, true])
  expect([cacheOf(await get('/a')), pulls.length]).toEqual(['HIT', 1])
})

describe('a recording', () => {
  afterEach(() => vi.useRealTimers())

  /** The length that was recorded of three pieces that each take `ms` to arrive. */
  async function record(recorder, ms) {
    vi.useFakeTimers({ toFake: ['performance'] })
    async function* body() {
      for (const piece of ['ab', 'cd', 'ef']) {
        vi.advanceTimersByTime(ms)
        yield Buffer.from(piece)
      }
    }
    const finish = vi.fn()
    let text = ''
    for await (const piece of recorder.record('k', { headers: {}, body: body() }, finish).body) text += piece
    expect([text, finish.mock.calls.length]).toEqual(['abcdef', 1])
    return finish.mock.calls[0][0]?.headers['content-length']
  }

  it('is given up when the body comes at the pace of a broadcast, and its room is given back', async () => {
    const recorder = new Recorder(6)
    expect([await record(recorder, 1100), await record(recorder, 900)]).toEqual([undefined, '6'])
  })

  it('is given up when it outgrows its room', async () => {
    expect(await record(new Recorder(5), 0)).toBeUndefined()
  })
})
