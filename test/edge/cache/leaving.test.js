import { connect } from 'node:net'
import { expect, it } from 'vitest'
import { chain } from '../../support/edge.js'
import { bytesOf, sendFile } from '../../support/files.js'
import { typeA } from '../../support/links.js'
import { eventually } from '../../support/system.js'

const BODY = bytesOf(4096)

/** Sends these requests on one connection. */
function viewer(base, paths, header = 'x: y') {
  const socket = connect(new URL(base).port, '127.0.0.1').on('error', () => {})
  socket.write(paths.map((path) => `GET ${typeA(path)} HTTP/1.1\r\nHost: a\r\n${header}\r\n\r\n`).join(''))
  return socket.resume()
}

const hang = () => {}
const stallAfter = (length, traits) => (req, res) => {
  res.end = (bytes) => res.write(bytes.subarray(0, length))
  sendFile(req, res, BODY, traits)
}
const firstSliceOnly = ({ headers }, res) =>
  headers.range === 'bytes=0-' && sendFile({ headers: { range: 'bytes=0-1023' } }, res, BODY)

it.each([
  ['before its headers', hang, undefined, 20],
  ['for a request with Authorization', hang, 'authorization: me', 20],
  ['in the first slice', stallAfter(10), undefined, 20],
  ['in a later slice', stallAfter(2000), undefined, 20],
  ['in a private response', stallAfter(0, { headers: { 'cache-control': 'private' } }), undefined, 20],
  ['on a later range', firstSliceOnly, 'range: bytes=0-', 40],
])('ends the pulls of viewers who leave while the origin hangs %s', async (_name, handler, header, count) => {
  let open = 0
  const counting = (req, res) => {
    open++
    res.on('close', () => open--)
    handler(req, res)
  }
  const { base, logs, pulls } = await chain(counting, { sliceSize: 1024, originTimeout: 120 })
  const viewers = Array.from({ length: 20 }, (_, index) => viewer(base, [`/${index}`], header))
  await eventually(() => expect([pulls.length, open]).toEqual([count, 20]))
  for (const socket of viewers) socket.destroy()
  await eventually(() => expect(open).toBe(0), 4000)
  expect([pulls.length, logs.filter(({ level }) => level >= 40)]).toEqual([count, []])
})

it('ends a shared pull with its last viewer, pipelined or not, and starts a new one for the next', async () => {
  const { app, base, get, pulls } = await chain((_req, res) => pulls.length > 2 && res.end('ok'))
  const arrived = []
  app.server.on('request', (req) => arrived.push(req))
  const first = viewer(base, ['/a'])
  await eventually(() => expect(pulls).toHaveLength(1))
  const second = viewer(base, ['/b', '/a'])
  await eventually(() => expect([arrived.length, pulls.length]).toEqual([3, 2]))

  first.destroy()
  await eventually(() => expect(arrived[0].destroyed).toBe(true))
  await get('/other')
  expect(pulls[0].socket.destroyed).toBe(false)
  second.destroy()
  await eventually(() => expect([pulls[0].socket.destroyed, pulls[1].socket.destroyed]).toEqual([true, true]))
  expect((await get('/a')).text).toBe('ok')
})
