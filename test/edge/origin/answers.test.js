import { expect, it } from 'vitest'
import { chain } from '../../support/edge.js'
import { eventually } from '../../support/system.js'

const raw = (text) => (req) => req.socket.write(text)
const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok'

it.each([304, 204])('relays a %i that states a length', async (status) => {
  const { get } = await chain(raw(`HTTP/1.1 ${status} X\r\nETag: "1"\r\nContent-Length: 5\r\n\r\n`))
  for (const _time of [1, 2]) {
    expect(await get('/a', { authorization: 'me', 'if-none-match': '"1"' })).toMatchObject({ status, text: '' })
  }
})

it('skips early hints', async () => {
  const { get } = await chain(raw(`HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n${OK}`))
  expect(await get('/a')).toMatchObject({ status: 200, text: 'ok' })
})

it.each(['102 Processing', '103 Early Hints'])(
  'times out in spite of one %s after another',
  async (line) => {
    const stall = ({ socket }) => {
      const timer = setInterval(() => socket.write(`HTTP/1.1 ${line}\r\n\r\n`), 100)
      socket.on('close', () => clearInterval(timer))
    }
    const { get, pulls } = await chain(stall, { originTimeout: 1 })
    expect((await Promise.all([get('/a'), get('/a')])).map(({ status }) => status)).toEqual([504, 504])
    await eventually(() => expect(pulls.map(({ socket }) => socket.destroyed)).toEqual([true]))
  },
  5000,
)

it('lets a body that follows early hints take longer than originTimeout', async () => {
  const slow = (_req, res) => {
    res.writeEarlyHints({ link: '</a.css>; rel=preload' })
    res.writeHead(200, { 'cache-control': 'no-store' }).flushHeaders()
    for (const ms of [300, 600, 900]) setTimeout(() => res.write('x'), ms)
    setTimeout(() => res.end(), 1200)
  }
  expect((await (await chain(slow, { originTimeout: 1 })).get('/a')).text).toBe('xxx')
})

it('takes 40 KiB of headers', async () => {
  // The edge drops this one, which the test's own client could not take.
  const { get } = await chain((_req, res) => res.setHeader('alt-svc', 'x'.repeat(40 * 1024)).end('ok'))
  expect((await get('/a')).text).toBe('ok')
})

it.each([
  ['100 Continue', `HTTP/1.1 100 Continue\r\n\r\n${OK}`],
  ['switched protocols', 'HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n'],
  ['more than 64 KiB of headers', `HTTP/1.1 200 OK\r\nX: ${'x'.repeat(70_000)}\r\n\r\n`],
  ['valid HTTP', 'SSH-2.0-OpenSSH\r\n'],
  ['valid HTTP', OK.replaceAll('\r', '')],
  ['valid HTTP', 'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nok'],
])('names the cause in the log: %s', async (cause, answer) => {
  const { get, logs, pulls } = await chain(raw(answer))
  expect([(await get('/a')).status, pulls.length]).toEqual([502, 1])
  await eventually(() =>
    expect(logs).toContainEqual(expect.objectContaining({ fault: expect.stringContaining(cause) })),
  )
})

it('tries once more when the origin closes a connection as it is reused', async () => {
  const { get, pulls } = await chain((req, res) => (pulls.length === 2 ? req.socket.destroy() : res.end('ok')))
  expect([(await get('/a')).text, (await get('/b')).text, pulls.length]).toEqual(['ok', 'ok', 3])
})
