import dns from 'node:dns'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { expect, it, onTestFinished, vi } from 'vitest'
import { gate, startEdge } from '../../support/edge.js'
import { typeA } from '../../support/links.js'

/** Two loopback servers with one port, which answer with their address, and a name that leads to one of them. */
async function movingOrigin() {
  const state = { address: '127.0.0.1', ...gate() }
  let port = 0
  for (const address of ['127.0.0.1', '127.0.0.2']) {
    const server = createServer({ keepAliveTimeout: 600_000 }, async (req, res) => {
      res.setHeader('cache-control', 'no-store').write(address)
      if (req.url.startsWith('/slow')) await state.opened
      res.end()
    }).listen(port, address)
    onTestFinished(() => server.close().closeAllConnections())
    await once(server, 'listening')
    port = server.address().port
  }
  const edge = await startEdge({ origin: `http://origin.test:${port}` })
  const lookup = vi.spyOn(dns, 'lookup').mockImplementation((_name, { all }, found) => {
    const { address } = state
    setImmediate(() => (all ? found(null, [{ address, family: 4 }]) : found(null, address, 4)))
  })
  vi.useFakeTimers({ toFake: ['performance'] })
  onTestFinished(() => {
    lookup.mockRestore()
    vi.useRealTimers()
  })
  return { state, lookup, ...edge }
}

const onLinux = it.runIf(process.platform === 'linux')

onLinux("follows the origin's name to a new address within a minute of steady pulls", async () => {
  const { state, get, lookup } = await movingOrigin()
  expect((await get('/a')).text).toBe('127.0.0.1')
  state.address = '127.0.0.2'
  for (let second = 0; second < 58; second += 2) {
    vi.advanceTimersByTime(2000)
    await get('/a')
  }
  expect((await get('/a')).text).toBe('127.0.0.2')
  expect(lookup).toHaveBeenCalledTimes(2)
})

onLinux('lets a download end at the old address', async () => {
  const { state, get, base } = await movingOrigin()
  const download = await fetch(base + typeA('/slow'))
  state.address = '127.0.0.2'
  vi.advanceTimersByTime(60_000)
  expect((await get('/a')).text).toBe('127.0.0.2')
  state.open()
  expect(await download.text()).toBe('127.0.0.1')
})
