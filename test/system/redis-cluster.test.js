import { join } from 'node:path'
import { expect, it } from 'vitest'
import { cacheOf, FLAGS, gate, serve } from '../support/edge.js'
import { send } from '../support/http.js'
import { digest, typeA } from '../support/links.js'
import {
  clusterNode,
  documentedAcl,
  fleet,
  isConnected,
  redisCluster,
  relayTo,
  untilAgreed,
  untilConnected,
  viewers,
  warningsOf,
} from '../support/redis.js'
import { eventually, folder } from '../support/system.js'
import { certificate } from '../support/tls.js'

const LOG_KEY = 'edgeseal:v1::purges'
const PARTIAL = { args: ['--cluster-require-full-coverage', 'no'] }
// A slot is a CRC, which can leave a node without any of a run of names that differ only in a digit.
const PATHS = [...Array.from({ length: 30 }, (_, index) => `/v/${digest(`${index}`)}`), '/v/{a}', '/big']

/** Two edges, each with the address of another node. */
async function cluster({ config, hold, ...options } = {}) {
  const nodes = await redisCluster(options)
  const all = await fleet({ node: nodes[0], hold })
  const edges = [await all.edge(config), await all.edge({ ...config, redis: nodes[1].url })]
  const keysOn = (pattern, among = nodes) => Promise.all(among.map(({ redis }) => redis.keys(pattern)))
  const slot = await nodes[0].run('CLUSTER', 'KEYSLOT', LOG_KEY)
  const logNode = nodes[Math.floor(slot / 5461.5)]
  return { ...all, nodes, edges, keysOn, logNode, otherNode: nodes.find((node) => node !== logNode) }
}

async function expectPurgeToReach({ state, isRight }, from, edges) {
  for (const edge of edges) for (const path of PATHS) await edge.get(path)
  state.version++
  await from.app.purge({ prefix: '/' })
  for (const edge of edges) {
    await eventually(async () => expect(await isRight(edge, PATHS[0])).toBe(true), 2000)
    for (const path of PATHS) expect(await isRight(edge, path), path).toBe(true)
  }
}

it('shares entries through all nodes, and carries a purge to both edges', async () => {
  const all = await cluster()
  const { edges, origin, bodyOf, keysOn } = all
  for (const path of PATHS) await edges[0].get(path)
  await eventually(async () => expect((await keysOn('* /*')).flat()).toHaveLength(PATHS.length + 6))
  for (const path of PATHS) {
    const response = await edges[1].get(path)
    expect([cacheOf(response), response.bytes.equals(bodyOf(path))], path).toEqual(['HIT', true])
  }
  expect(origin.pulls).toHaveLength(PATHS.length)
  expect((await keysOn('* /*')).map(({ length }) => length)).not.toContain(0)

  expect(await edges[0].app.purge({ prefix: '/v/' })).toBe(31)
  expect([(await keysOn('* /v/*')).flat(), (await keysOn('* /big *')).flat().length]).toEqual([[], 7])
  await expectPurgeToReach(all, edges[1], edges)
  expect([edges.map(isConnected), edges.flatMap(warningsOf)]).toEqual([[true, true], []])
})

it.each([
  ['SIGKILL', 'logNode', {}],
  ['SIGKILL', 'otherNode', PARTIAL],
  ['SIGSTOP', 'otherNode', PARTIAL],
])('stays right, byte for byte, when %s hits the %s with %j', async (signal, which, options) => {
  // Too small for the working set, so that requests keep going to Redis.
  const all = await cluster({ ...options, config: { cacheSize: '256KiB' } })
  const { edges, bodyOf, untilSharing, [which]: victim } = all
  const load = viewers(edges, bodyOf)
  await load.more(100)
  victim.server.child.kill(signal)
  for (const edge of edges) await untilConnected(edge, false)
  const survivor = all.nodes.find((node) => node !== victim)
  await eventually(async () => expect(await survivor.run('CLUSTER', 'NODES')).toMatch(/master,fail /))
  await load.more(200)
  expect(await load.stop()).toEqual([])

  // One of the edges has the dead node's address, and goes on through the others.
  if (options === PARTIAL) await untilSharing(...edges)
  await expect(edges[0].app.purge({ prefix: '/' })).rejects.toThrow(/try again/)
  expect(edges.map(isConnected)).toEqual([false, false])

  if (signal === 'SIGSTOP') victim.server.child.kill('SIGCONT')
  else await victim.restart()
  await untilAgreed(all.nodes)
  for (const edge of edges) await untilConnected(edge)
  await expectPurgeToReach(all, edges[0], edges)
  await untilSharing(...edges)
})

it('follows a replica that takes over from a killed primary', async () => {
  const all = await cluster()
  const { nodes, edges, logNode, untilSharing } = all
  const replica = await clusterNode({ meets: logNode })
  await untilAgreed([...nodes, replica])
  await replica.run('CLUSTER', 'REPLICATE', logNode.id)
  await eventually(async () => {
    expect(await replica.run('INFO', 'replication')).toContain('master_link_status:up')
    for (const node of nodes) expect(await node.run('CLUSTER', 'NODES')).toContain('slave')
  })
  edges.push(await all.edge({ redis: replica.url }))
  logNode.server.child.kill('SIGKILL')
  for (const wanted of [false, true]) for (const edge of edges) await untilConnected(edge, wanted)
  await untilSharing(edges[0], edges[2])
  await expectPurgeToReach(all, edges[0], edges)
})

it('purges a node that has joined since, and calls no purge complete while slots move', async () => {
  const { nodes, edges, keysOn } = await cluster()
  await edges[0].get('/small')
  await eventually(async () => expect((await keysOn('*/small *')).flat()).toHaveLength(1))
  const found = await keysOn('*/small *')
  const [key] = found.flat()
  const source = nodes[found.findIndex(({ length }) => length > 0)]
  const target = await clusterNode({ meets: source })
  await untilAgreed([...nodes, target])
  const slot = await source.run('CLUSTER', 'KEYSLOT', key)
  await target.run('CLUSTER', 'SETSLOT', slot, 'IMPORTING', source.id)
  await source.run('CLUSTER', 'SETSLOT', slot, 'MIGRATING', target.id)
  await source.run('MIGRATE', '127.0.0.1', target.port, key, 0, 5000)
  await expect(edges[0].app.purge({ url: '/small' })).rejects.toThrow(/moving slots/)

  for (const node of [target, ...nodes]) await node.run('CLUSTER', 'SETSLOT', slot, 'NODE', target.id)
  expect(await target.redis.keys('*/small *')).toHaveLength(1)
  await edges[1].app.purge({ url: '/small' })
  expect(await target.redis.keys('*/small *')).toEqual([])
})

it.each([
  ['before it reads the log', "'NX'"],
  ['after it has read the log', "or ''"],
])('drops a write that a whole purge overtakes %s', async (_when, script) => {
  const nodes = await redisCluster()
  const [reached, released] = [gate(), gate()]
  for (const node of nodes) {
    const relay = await relayTo(node.port)
    relay.before = (data) => data.includes(script) && (reached.open() ?? released.opened)
    await node.run('CONFIG', 'SET', 'cluster-announce-port', relay.url.split(':')[2])
  }
  await eventually(async () => {
    for (const node of nodes) expect(await nodes[0].run('CLUSTER', 'NODES')).not.toContain(`:${node.port}@`)
  })
  const { edge, state, isRight } = await fleet({ node: nodes[0] })
  const [a, b] = [await edge(), await edge()]
  await b.get('/small')
  await reached.opened
  state.version++
  await a.app.purge({ url: '/small' })
  for (const node of nodes) await node.run('CONFIG', 'RESETSTAT')
  released.open()
  const last = script === "'NX'" ? 'cmdstat_xrange' : 'cmdstat_eval'
  await eventually(async () =>
    expect((await Promise.all(nodes.map((node) => node.run('INFO', 'commandstats')))).join()).toContain(last),
  )
  expect(await isRight(await edge(), '/small')).toBe(true)
})

it('reaches every node with TLS and the login, from workers', async () => {
  const tls = certificate('localhost')
  const nodes = await redisCluster({ tls })
  for (const { run } of nodes) await run(...documentedAcl(), '>secret', '+cluster|slots', '+cluster|nodes', '+asking')
  const { origin } = await fleet({ node: nodes[0] })
  const url = nodes[2].url.replace('//', '//edgeseal:secret@')
  const env = { NODE_EXTRA_CA_CERTS: join(folder(tls), 'cert') }
  const edge = await serve([...FLAGS, '--origin', origin.url, '--workers', '2', '--redis', url], { env })
  const stored = () => Promise.all(nodes.map(async ({ redis }) => (await redis.keys('* /*')).length))
  for (const path of PATHS) await send(edge.base, typeA(path))
  await eventually(async () => expect(await stored()).not.toContain(0))
  expect((await send(edge.admin, '/metrics')).text).toMatch(/^edgeseal_redis_connected 2$/m)
  expect((await edge.post('/purge', { prefix: '/' })).status).toBe(200)
  expect(await stored()).toEqual([0, 0, 0])
  for (const { run } of nodes) expect(await run('ACL', 'LOG')).toEqual([])
})

it.each(['unknown-endpoint', 'hostname'])('finds nodes without a name on the host in its URL (%s)', async (type) => {
  const all = await cluster({ args: ['--cluster-preferred-endpoint-type', type] })
  expect(all.edges.map(isConnected)).toEqual([true, true])
  await all.untilSharing(...all.edges)
  await expectPurgeToReach(all, all.edges[0], all.edges)
})
