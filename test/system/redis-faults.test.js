import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createServer as createTlsServer } from 'node:tls'
import { describe, expect, it } from 'vitest'
import { cacheOf, FLAGS, serve } from '../support/edge.js'
import { send } from '../support/http.js'
import { typeA } from '../support/links.js'
import {
  documentedAcl,
  fleet,
  isConnected,
  metricOf,
  redisNode,
  relayTo,
  untilConnected,
  warningsOf,
} from '../support/redis.js'
import { cli, eventually, folder } from '../support/system.js'
import { certificate } from '../support/tls.js'

describe('a fail-over', () => {
  it('is followed by an idle edge, whose gauge says so while the address still leads to the old primary', async () => {
    const { edge, node, state, isRight, untilSharing } = await fleet()
    const successor = await redisNode()
    const address = await relayTo(node.port)
    const [a, b] = [await edge({ redis: address.url }), await edge({ redis: address.url })]
    await node.run('REPLICAOF', '127.0.0.1', successor.port)
    await untilConnected(a, false)
    await eventually(() => expect(warningsOf(a).join()).toContain('it is a replica'))
    expect(isConnected(a)).toBe(false)

    address.port = successor.port
    await untilSharing(a, b)
    await untilConnected(a)
    expect(await successor.redis.keys('*/shared*')).not.toEqual([])
    await b.get('/small')
    state.version++
    await a.app.purge({ url: '/small' })
    await eventually(async () => expect(await isRight(b, '/small')).toBe(true), 2000)
  })

  it('is followed when only READONLY shows it', async () => {
    const { edge, node, untilSharing } = await fleet()
    const successor = await redisNode()
    const address = await relayTo(node.port)
    const a = await edge({ redis: address.url })
    address.port = successor.port
    await node.run('REPLICAOF', '127.0.0.1', successor.port)
    await a.get('/small')
    await untilSharing(a, await edge({ redis: successor.url }))
  })
})

it('says what to do about a Redis that asks for a client certificate, and connects once that is done', async () => {
  const tls = certificate('localhost')
  const { origin, url, run } = await fleet({ node: await redisNode({ tls }) })
  await run('CONFIG', 'SET', 'tls-auth-clients', 'yes')
  const env = { NODE_EXTRA_CA_CERTS: join(folder(tls), 'cert') }
  const edge = await serve([...FLAGS, '--origin', origin.url, '--redis', url], { env })
  await edge.until(/asks for a client certificate.*tls-auth-clients/)
  expect((await send(edge.base, typeA('/small'))).status).toBe(200)
  await run('CONFIG', 'SET', 'tls-auth-clients', 'optional')
  await edge.until(/connected to Redis/)
})

it('sends the host name of a rediss URL as SNI, and checks the certificate', async () => {
  const { port, origin, redis } = await fleet()
  const tls = certificate('localhost')
  const front = await relayTo(port, (listener) => createTlsServer(tls, listener))
  const args = [
    ...FLAGS,
    '--origin',
    origin.url,
    '--redis',
    front.url.replace('redis://127.0.0.1', 'rediss://localhost'),
  ]
  const trusting = await serve(args, { env: { NODE_EXTRA_CA_CERTS: join(folder(tls), 'cert') } })
  await send(trusting.base, typeA('/small'))
  await eventually(async () => expect(await redis.keys('*/small *')).toHaveLength(1))
  expect(new Set(front.connections.map(({ servername }) => servername))).toEqual(new Set(['localhost']))
  await (await serve(args)).until(/Redis is unreachable \(DEPTH_ZERO_SELF_SIGNED_CERT/)
})

it('skips writes that a slow link has no room for, and stays connected', async () => {
  const { edge, port, isRight } = await fleet({ bigSize: 6 * 2 ** 20 })
  const link = await relayTo(port)
  const [slow, near] = [await edge({ redis: link.url, sliceSize: '1MiB' }), await edge()]
  await near.get('/small')
  let carried = 0
  // 500 kB a second, at which one slice takes four times as long as a request waits for a read.
  link.before = ({ length }) => {
    carried += length
    return sleep(length / 500)
  }
  const downloads = await Promise.all(Array.from({ length: 10 }, (_, index) => isRight(slow, `/big${index}`)))
  expect(downloads).toEqual(Array(10).fill(true))
  expect(carried).toBeLessThan(15 * 2 ** 20)
  expect(cacheOf(await slow.get('/small'))).toBe('HIT')
  await slow.app.purge({ url: '/other' })
  await eventually(() => expect(carried).toBeGreaterThan(2 * 2 ** 20))
  expect(metricOf(slow, 'redis_writes_skipped_total')).toBeGreaterThan(30)
  expect([isConnected(slow), warningsOf(slow)]).toEqual([true, []])
})

it('takes a slow read for a miss, and not for an outage', async () => {
  const { edge, port, untilSharing } = await fleet()
  const link = await relayTo(port)
  const [slow, near] = [await edge({ redis: link.url }), await edge()]
  await near.get('/small')
  link.before = (data) => data.includes('\nGET\r') && sleep(3000)
  expect(cacheOf(await slow.get('/small'))).toBe('MISS')
  link.before = undefined
  await untilSharing(near, slow)
  expect(warningsOf(slow)).toEqual([])
})

it.each([0, 1, 2])(
  'shows in the gauge that its connection %i alone has gone silent, and replaces it',
  async (index) => {
    const { edge, port } = await fleet()
    const link = await relayTo(port)
    const a = await edge({ redis: link.url })
    const lanes = link.connections.slice(-3)
    // Nor do new connections get through, so that the gauge stays down for long enough to be seen.
    link.before = (_data, near) => (near === lanes[index] || !lanes.includes(near)) && new Promise(() => {})
    await untilConnected(a, false)
    link.before = undefined
    await untilConnected(a)
  },
)

describe('an ACL', () => {
  async function restricted(...more) {
    const all = await fleet()
    await all.run(...documentedAcl(), '>50%/#?@', ...more)
    const redis = `${all.url.replace('//', `//edgeseal:${encodeURIComponent('50%/#?@')}@`)}/2`
    return { ...all, edge: () => all.edge({ redis }) }
  }

  it('needs to allow only what the manual lists', async () => {
    const { edge, run, state, isRight } = await restricted()
    const [a, b] = [await edge(), await edge()]
    await a.get('/big')
    expect(cacheOf(await b.get('/big'))).toBe('HIT')
    state.version++
    await a.app.purge({ url: '/big' })
    await eventually(async () => expect(await isRight(b, '/big')).toBe(true), 2000)
    expect([isConnected(a), warningsOf(a), await run('ACL', 'LOG')]).toEqual([true, [], []])
    expect(await run('INFO', 'keyspace')).toMatch(/^db2:/m)
  })

  it.each(['XREAD', 'XREVRANGE', 'XRANGE', 'XADD', 'EVAL', 'TIME', 'SCAN', 'UNLINK', 'EXPIRE', 'GET', 'SET'])(
    'that forbids %s is logged and in the gauge, and costs no hits',
    async (command) => {
      const { edge, origin } = await restricted(`-${command}`)
      const a = await edge()
      await a.get('/small')
      expect(isConnected(a)).toBe(false)
      // Long enough for another attempt to follow the log.
      if (command.startsWith('XRE')) await sleep(1500)
      expect([cacheOf(await a.get('/small')), origin.pulls.length]).toEqual(['HIT', 1])
      expect(warningsOf(a).filter((line) => line.includes(`ACL forbids ${command};`))).toHaveLength(1)
    },
  )

  it.each(['XREAD', 'XRANGE'])('is noticed when it loses %s later, and when it gets it back', async (command) => {
    const { edge, run } = await restricted()
    const a = await edge()
    await run('ACL', 'SETUSER', 'edgeseal', `-${command}`)
    await a.get('/small')
    await eventually(() => expect(warningsOf(a).join()).toContain(`ACL forbids ${command};`))
    expect(isConnected(a)).toBe(false)
    await run('ACL', 'SETUSER', 'edgeseal', `+${command}`)
    await untilConnected(a)
  })
})

it('names the option for a % in the password, and does not repeat the password', () => {
  const { status, stderr } = cli(['serve', ...FLAGS, '--root', folder(), '--redis', 'redis://:top%secret@127.0.0.1:1'])
  expect([status, stderr]).toEqual([2, expect.stringMatching(/redis: .*%25/)])
  expect(stderr).not.toContain('secret')
})

it('shows in the gauge that Redis is stuck in a script, until that ends', async () => {
  const { edge, redis, run, isRight } = await fleet()
  const a = await edge()
  await run('CONFIG', 'SET', 'lua-time-limit', 10)
  const stuck = await redis
    .duplicate()
    .on('error', () => {})
    .connect()
  const script = stuck.eval('while true do end').catch(() => stuck.destroy())
  await eventually(() => expect(warningsOf(a).join()).toContain('BUSY'))
  expect([await isRight(a, '/small'), isConnected(a)]).toEqual([true, false])
  await run('SCRIPT', 'KILL')
  await script
  await untilConnected(a)
})

it.each([
  ['OOM', 'maxmemory'],
  ['NOREPLICAS', 'min-replicas-to-write'],
])('shows in the gauge that Redis refuses writes with %s, until that ends', async (refusal, setting) => {
  const { edge, run, isRight, untilSharing } = await fleet()
  const running = await edge()
  await run('CONFIG', 'SET', setting, 1)
  expect(await isRight(running, '/small')).toBe(true)
  await untilConnected(running, false)
  const idle = await edge()
  await untilConnected(idle, false)
  for (const each of [running, idle])
    await eventually(() => expect(warningsOf(each)).toEqual([`Redis refused a write (${refusal})`]))
  // Longer than one refusal counts for.
  await sleep(2500)
  expect([isConnected(running), isConnected(idle)]).toEqual([false, false])

  await run('CONFIG', 'SET', setting, 0)
  for (const each of [running, idle]) await untilConnected(each)
  await untilSharing(running, idle)
})

it('shows in the gauge that Redis lacks a command', async () => {
  const { edge, isRight } = await fleet({ node: await redisNode({ args: ['--rename-command', 'EVAL', ''] }) })
  const a = await edge()
  expect(await isRight(a, '/small')).toBe(true)
  await untilConnected(a, false)
})

it('starts although Redis accepts its connections and then leaves a command unanswered', async () => {
  const { edge, port, isRight } = await fleet()
  const link = await relayTo(port)
  link.before = (data) => data.includes('\nSCAN\r') && new Promise(() => {})
  expect(await isRight(await edge({ redis: link.url }), '/small')).toBe(true)
})

it('keeps the password out of the log when the server repeats it', async () => {
  const { edge, url } = await fleet({ node: await redisNode({ args: ['--rename-command', 'AUTH', ''] }) })
  const a = await edge({ redis: url.replace('//', '//:secret@') })
  await eventually(() => expect(warningsOf(a).join()).toContain('unknown command'))
  expect(JSON.stringify(a.logs)).not.toContain('secret')
})

it('logs a wrong password as such', async () => {
  const { edge, url } = await fleet()
  const a = await edge({ redis: url.replace('//', '//nobody:secret@') })
  await eventually(() => expect(warningsOf(a).join()).toContain('WRONGPASS'))
  expect([isConnected(a), JSON.stringify(a.logs).includes('secret')]).toEqual([false, false])
})

describe('while Redis is down', () => {
  it('hits go on, each entry is confirmed once in ten seconds, and staleIfError applies', async () => {
    const cacheControl = { '/brief': 'max-age=1', '/lenient': 'max-age=600, stale-while-revalidate=600' }
    const traits = (url) => ({ headers: { 'cache-control': cacheControl[url.split('?')[0]] ?? 'max-age=600' } })
    const { edge, server, origin, state, isRight } = await fleet({ traits })
    const a = await edge({ staleIfError: 600 })
    for (const path of ['/small', '/big', '/brief', '/lenient', '/idle']) await a.get(path)
    server.child.kill('SIGKILL')
    const end = Date.now() + 11_000
    origin.pulls.length = 0
    while (Date.now() < end) {
      for (const path of ['/small', '/big']) expect(cacheOf(await a.get(path))).toBe('HIT')
      await sleep(100)
    }
    await Promise.all([a.get('/small'), a.get('/big')])
    expect(origin.pulls.map(({ headers }) => 'if-none-match' in headers)).toEqual([true, true])

    state.failing = true
    expect([await isRight(a, '/brief'), await isRight(a, '/idle')]).toEqual([true, true])
    state.failing = false
    state.version++
    // It may have been purged, so stale-while-revalidate does not cover it.
    expect(await isRight(a, '/lenient')).toBe(true)
  })

  it('entries go unconfirmed, and afterwards Redis confirms them but puts no older version back', async () => {
    const { edge, port, origin, state, isRight } = await fleet()
    const link = await relayTo(port)
    const [a, other] = [await edge({ redis: link.url }), await edge()]
    await a.get('/small')
    await other.get('/changed')
    link.broken = true
    await untilConnected(a, false)
    state.version++
    // Ages are counted in whole seconds.
    await sleep(1000)
    expect(await isRight(a, '/changed')).toBe(true)
    link.broken = false
    await untilConnected(a)
    await sleep(10_000)
    origin.pulls.length = 0
    expect([cacheOf(await a.get('/small')), origin.pulls.length]).toEqual(['HIT', 0])
    expect(await isRight(a, '/changed')).toBe(true)
  })
})
