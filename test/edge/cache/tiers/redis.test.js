import { describe, expect, it } from 'vitest'
import { sliceKey } from '../../../../src/edge/cache/entry.ts'
import { gate } from '../../../support/edge.js'
import { digest } from '../../../support/links.js'
import { mockCluster, mockRedis, raw } from '../../../support/mock-redis.js'
import { answerAll, entry, storeOn } from '../../../support/redis-store.js'
import { eventually } from '../../../support/system.js'

const KEYS = Array.from({ length: 12 }, (_, index) => `* /v/${digest(`${index}`)} `)

const keysOn = (nodes) => nodes.flatMap(({ values }) => [...values.keys()])
const untilHolding = (nodes, count) => eventually(() => expect(keysOn(nodes)).toHaveLength(count))
const finds = (store, key) => eventually(async () => (await store.get(key)) ?? Promise.reject(new Error(`no ${key}`)))

describe.each([
  ['one server', async () => [await mockRedis()]],
  ['a cluster', mockCluster],
])('%s', (_name, start) => {
  async function fleet(count = 1) {
    const nodes = await start()
    const edges = await Promise.all([nodes[0], nodes.at(-1)].slice(0, count).map(storeOn))
    for (const edge of edges) await edge.until(true)
    return { nodes, a: edges[0], b: edges[1] }
  }

  it('shares entries, variants and slices, until they are deleted', async () => {
    const { nodes, a, b } = await fleet(2)
    const items = [entry(), { vary: ['lang'] }, Buffer.from('slice')]
    for (const [index, item] of items.entries()) await a.set(KEYS[index], item, 100)
    await untilHolding(nodes, 3)
    for (const [index, item] of items.entries()) expect(await finds(b, KEYS[index])).toEqual(item)
    const deleted = a.delete(KEYS[0])
    expect(await a.get(KEYS[0])).toBeUndefined()
    await deleted
    await untilHolding(nodes, 2)
  })

  it("carries a purge to every node and to the other edge's memory, and spares the rest", async () => {
    const { nodes, a, b } = await fleet(2)
    for (const key of [...KEYS, '* /other ']) await b.set(key, entry(), 100)
    await untilHolding(nodes, KEYS.length + 1)
    expect(nodes.every(({ values }) => values.size > 0)).toBe(true)
    await a.purgeTiers(['* /v/'])
    await eventually(() => expect(KEYS.filter((key) => b.peek(key))).toEqual([]))
    expect([keysOn(nodes), b.peek('* /other ').status]).toEqual([['edgeseal:v1:* /other '], 200])
  })

  it('does not write an entry while a purge is yet to be heard', async () => {
    const { nodes, a } = await fleet()
    const holds = (key) => nodes.some(({ values }) => values.get(`edgeseal:v1:${key}`)?.endsWith('abc'))
    for (const { log } of nodes) log.push([`${Date.now()}-0`, ['prefix', '* /v/']])
    await a.set(KEYS[0], entry(), 100)
    await a.purgeTiers(['* /unrelated'])
    await eventually(async () => {
      await a.set(KEYS[1], entry(), 100)
      expect(holds(KEYS[1])).toBe(true)
    })
    expect(holds(KEYS[0])).toBe(false)
  })

  it('reads nothing that a failed purge covers, on any edge, until the purge is repeated', async () => {
    const { nodes, a } = await fleet()
    await a.set(KEYS[0], entry(), 100)
    await untilHolding(nodes, 1)
    answerAll(nodes, (name) => (name === 'SCAN' ? raw('-ERR no\r\n') : undefined))
    await expect(a.purgeTiers(['* /v/'])).rejects.toThrow('Redis could not be purged (ERR no)')
    answerAll(nodes, undefined)
    const late = await storeOn(nodes[0])
    expect([keysOn(nodes).length, await late.get(KEYS[0])]).toEqual([1, undefined])
    await a.purgeTiers(['* /v/'])
    await a.set(KEYS[0], Buffer.from('new'), 100)
    expect(String(await finds(late, KEYS[0]))).toBe('new')
  })

  it('works from memory in an outage, and then applies the purge that it missed', async () => {
    const { nodes, a } = await fleet()
    for (const node of nodes) node.stop()
    await a.until(false)
    await a.set(KEYS[0], entry(), 100)
    await expect(a.purgeTiers(['* /other'])).rejects.toThrow('not connected')
    expect([a.isConfirmed(performance.now() - 10_000), (await a.get(KEYS[0])).status]).toEqual([false, 200])
    for (const node of nodes) {
      node.log.push([`${Date.now()}-1`, ['prefix', '* /v/']])
      await node.start()
    }
    await a.until(true)
    expect([a.peek(KEYS[0]), a.warnings[0]]).toEqual([undefined, expect.stringContaining('Redis is unreachable')])
  })
})

it('keeps slices for as long as the entry that is renewed', async () => {
  const node = await mockRedis()
  const store = await storeOn(node)
  const large = entry({ size: 6, ranged: true })
  for (const index of [0, 1]) await store.set(sliceKey('k', large, index), Buffer.from('ab'), 100)
  for (const seconds of [100, 500]) await store.set('k', large, seconds)
  await eventually(() => expect([...node.seconds.values()]).toEqual([560, 560, 500]))
})

it('takes a slow read for a miss, and sends no other while that one is overdue', async () => {
  const node = await mockRedis()
  await (await storeOn(node)).set('k', Buffer.from('a'), 100)
  const store = await storeOn(node)
  const { open, opened } = gate()
  const asked = []
  node.answer = (name, key) => (name === 'GET' && asked.push(key) ? opened : undefined)
  expect([await store.get('k'), await store.get('other'), store.isUp()]).toEqual([undefined, undefined, true])
  open()
  expect([String(await finds(store, 'k')), new Set(asked)]).toEqual(['a', new Set(['edgeseal:v1:k'])])
})

it.each([
  ['HELLO', ['mode', 'sentinel'], 'it is a Sentinel'],
  ['HELLO', ['role', 'replica'], 'it is a replica'],
  ['PING', raw('-LOADING wait\r\n'), 'LOADING'],
  ['SCAN', raw('-NOPERM no\r\n'), 'the Redis ACL forbids SCAN'],
  ['SET', raw('-OOM full\r\n'), 'Redis refused a write (OOM)'],
  ['XREAD', raw('-ERR no\r\n'), 'Redis refused a read of the purge log (ERR)'],
  ['XREAD', 'PONG', 'replies are out of step'],
])('does not count as connected when %s gets %j, and says why', async (command, reply, warning) => {
  const node = await mockRedis()
  node.answer = (name) => (name === command ? reply : undefined)
  const store = await storeOn(node)
  await eventually(() => expect(store.warnings.join()).toContain(warning))
  expect(store.isUp()).toBe(false)
})

describe('a cluster', () => {
  it.each([null, '', '?'])('whose nodes give %j for their host is reached at the host in the URL', async (host) => {
    const nodes = await mockCluster()
    for (const node of nodes) node.host = host
    const store = await storeOn(nodes[0])
    await store.until(true)
    for (const key of KEYS) await store.set(key, Buffer.from('a'), 100)
    await untilHolding(nodes, KEYS.length)
  })

  it('is used without the node in the URL, and whole again when that returns', async () => {
    const nodes = await mockCluster()
    const store = await storeOn(nodes[0])
    nodes[0].stop()
    await eventually(() => expect(store.warnings.join()).toContain(`without 127.0.0.1:${nodes[0].port}`))
    await expect(store.purgeTiers(['* /'])).rejects.toThrow('could not be purged')
    await nodes[0].start()
    await store.until(true)
  })

  it.each([
    ['0-8191 [5->-b]', 'the cluster is moving slots'],
    ['0-100', 'the cluster has changed'],
  ])('whose node holds %s is not called purged', async (slots, cause) => {
    const nodes = await mockCluster()
    const store = await storeOn(nodes[0])
    nodes[0].answer = (_name, what) => (what === 'NODES' ? `a a myself,master - 0 0 1 connected ${slots}` : undefined)
    await expect(store.purgeTiers(['* /'])).rejects.toThrow(cause)
  })
})
