import { PassThrough } from 'node:stream'
import { describe, expect, it, onTestFinished } from 'vitest'
import { forwardLines } from '../../../src/cli/serve/workers/handle.ts'
import { runWorkers } from '../../../src/cli/serve/workers/pool.ts'
import { ConfigError } from '../../../src/core/errors.ts'
import { createTiers } from '../../../src/edge/cache/tiers/index.ts'
import { Metrics } from '../../../src/edge/server/metrics.ts'
import { listen } from '../../support/http.js'
import { FakeWorker, holdTimers, knock, recordingLogger, until } from '../../support/pool.js'

const PLAN = { edge: { keys: 'first' }, host: '127.0.0.1', port: 0, workers: 2, drainTimeout: 5 }
const never = () => new Promise(() => {})

/** `answersOf` gets each new worker's pid, which counts from 1. */
function prepare(answersOf = () => ({}), changes = {}) {
  const pass = holdTimers()
  const { logger, messages } = recordingLogger()
  const workers = []
  function fork() {
    const pid = workers.length + 1
    workers.push(new FakeWorker(pid, answersOf(pid)))
    return workers.at(-1)
  }
  return { starting: runWorkers({ ...PLAN, ...changes }, logger, fork), workers, pass, messages }
}

async function startPool(...args) {
  const { starting, ...rest } = prepare(...args)
  const pool = await starting
  onTestFinished(() => {
    for (const worker of rest.workers) worker.frozen = !worker.connected
    return Promise.all([pool.drain(), ...rest.workers.map((worker) => worker.kill('SIGKILL'))])
  })
  const connect = () => knock(new URL(pool.url).port)
  async function answeredBy(count) {
    const pids = []
    while (pids.length < count) pids.push(await (await connect()).outcome)
    return pids.join(' ')
  }
  return { pool, connect, answeredBy, ...rest }
}

describe('at start-up', () => {
  it('starts each worker on the plan, with the same ticket keys, and deals to them in turn', async () => {
    const { pool, workers, answeredBy } = await startPool()
    const [first, second] = workers.map((worker) => worker.argumentsOf('start')[0])
    expect(first).toMatchObject({ plan: PLAN, url: pool.url, ticketKeys: second.ticketKeys })
    expect([pool.canServe(), await answeredBy(4)]).toEqual([true, '1 2 1 2'])
  })

  it("throws a worker's ConfigError as it was, and leaves no worker", async () => {
    const refused = new ConfigError(['sites', 'a.test', 'root'], 'is gone', 'unreadable')
    const { starting, workers } = prepare((pid) => ({
      start: pid === 1 ? () => Promise.reject(refused.finding) : never,
    }))
    const error = await starting.catch((thrown) => thrown)
    expect([error.message, error.finding]).toEqual([refused.message, refused.finding])
    expect(workers.map(({ connected }) => connected)).toEqual([false, false])
  })

  it('fails if a worker dies', async () => {
    const { starting, workers } = prepare((pid) => pid === 2 && { start: () => workers[1].kill('SIGSEGV') ?? never() })
    await expect(starting).rejects.toThrow('a worker ended during start-up')
  })

  it('starts no worker if the port is taken', async () => {
    const { starting, workers } = prepare(undefined, { port: Number(new URL(await listen(() => {})).port) })
    await expect(starting).rejects.toMatchObject({ option: 'port', problem: expect.stringContaining('is in use') })
    expect(workers).toEqual([])
  })
})

describe('a worker', () => {
  it('that dies is replaced at once, but after a second if its life was short', async () => {
    const { workers, pass, messages, answeredBy } = await startPool()
    await pass(5)
    workers[0].kill('SIGKILL')
    await pass(0.01)
    expect(workers).toHaveLength(3)
    workers[2].kill(null, 1)
    await pass(0.9)
    expect(workers).toHaveLength(3)
    await pass(0.2)
    expect(await answeredBy(2)).toBe('2 4')
    expect(messages()).toEqual([
      'worker 1 ended with SIGKILL; starting another',
      'worker 3 ended with 1; starting another',
    ])
  })

  it('that cannot be forked is tried again', async () => {
    let failures = 2
    const { workers, pass, messages } = await startPool((pid) => {
      if (pid === 3 && failures-- > 0) throw new Error('spawn ENOMEM')
    })
    workers[0].kill('SIGKILL')
    await pass(4)
    expect([workers.length, ...messages().slice(1)]).toEqual([
      3,
      ...Array(2).fill('a worker could not start: spawn ENOMEM'),
    ])
  })

  it('that is silent stops counting after 3 seconds, and is replaced after 30', async () => {
    const { pool, workers, pass, messages } = await startPool()
    for (const worker of workers) worker.frozen = true
    await pass(3)
    expect(pool.canServe()).toBe(true)
    await pass(1)
    expect(pool.canServe()).toBe(false)
    await pass(26)
    expect(messages()).toEqual([])
    await pass(1.1)
    expect([pool.canServe(), messages()[0]]).toEqual([true, 'worker 1 has not answered for 30 seconds; killing it'])
  })

  it('that is stuck holds up one connection, which is reset and logged when it dies', async () => {
    const { workers, connect, answeredBy, messages } = await startPool()
    workers[0].frozen = true
    const { outcome } = await connect()
    expect(await answeredBy(3)).toBe('2 2 2')
    workers[0].kill('SIGKILL')
    expect([await outcome, messages()[0]]).toEqual(['ECONNRESET', expect.stringMatching(/^worker 1 .* was reset/)])
  })

  it('that has no file descriptor for a connection is used again', async () => {
    const { workers, connect, answeredBy, pass, messages } = await startPool()
    workers[0].hasDescriptors = false
    const { outcome } = await connect()
    await pass(1)
    expect([await outcome, ...messages()]).toEqual(['ECONNRESET', expect.stringMatching(/limit on open files/)])
    workers[0].hasDescriptors = true
    expect(await answeredBy(2)).toBe('2 1')
  })

  it('that asks to leave gets no more connections, and is drained', async () => {
    const { workers, answeredBy } = await startPool()
    workers[0].emit('message', 'leaving')
    expect([await answeredBy(2), workers[0].received.at(-1)]).toEqual(['2 2', 'drain'])
  })
})

describe('a reload', () => {
  const keysOf = (worker) => worker.argumentsOf('reload').map(({ edge }) => edge.keys)

  it('reaches every worker and every later one, with new ticket keys', async () => {
    const { pool, workers, pass } = await startPool()
    await pool.reload({ keys: 'second' })
    workers[0].kill('SIGKILL')
    await pass(1)
    expect(workers.map(keysOf)).toEqual([['second'], ['second'], []])
    const [{ ticketKeys }] = workers[1].argumentsOf('reload')
    expect(workers[2].argumentsOf('start')).toMatchObject([{ plan: { edge: { keys: 'second' } }, ticketKeys }])
    expect(ticketKeys).not.toEqual(workers[1].argumentsOf('start')[0].ticketKeys)
  })

  it('that one worker refuses is taken back everywhere', async () => {
    const reload = ({ edge }) => edge.keys === 'second' && Promise.reject('the folder is gone')
    const { pool, workers, pass } = await startPool((pid) => pid === 1 && { reload })
    await expect(pool.reload({ keys: 'second' })).rejects.toThrow('the folder is gone')
    workers[0].kill('SIGKILL')
    await pass(1)
    expect([keysOf(workers[1]), workers[2].argumentsOf('start')[0].plan.edge]).toEqual([['second', 'first'], PLAN.edge])
  })

  it('kills a worker that has not finished it in 30 seconds', async () => {
    const { pool, workers, pass } = await startPool((pid) => pid === 1 && { reload: never })
    await Promise.all([pool.reload({ keys: 'second' }), pass(30)])
    expect(workers.slice(0, 2).map(({ connected }) => connected)).toEqual([false, true])
  })
})

describe('a purge', () => {
  const REQUEST = { prefix: '/a' }
  const WITH_REDIS = { edge: { redis: 'redis://127.0.0.1:1' } }

  it("adds up the workers' counts, and has one of them purge Redis", async () => {
    const { pool, workers } = await startPool((pid) => ({ purgeLocal: () => pid, purgeShared: () => true }), WITH_REDIS)
    expect(await pool.purge(REQUEST)).toBe(3)
    expect(workers.map((worker) => worker.argumentsOf('purgeShared'))).toEqual([[REQUEST], []])
  })

  it('needs no second step without a tier', async () => {
    const { pool } = await startPool(() => ({ purgeLocal: () => 1, purgeShared: never }))
    expect(await pool.purge(REQUEST)).toBe(2)
  })

  it('fails if the worker that purges Redis dies', async () => {
    const { pool, workers } = await startPool(() => ({ purgeLocal: () => 0, purgeShared: never }), WITH_REDIS)
    const purged = pool.purge(REQUEST)
    await until(() => workers[0].argumentsOf('purgeShared').length > 0)
    workers[0].kill('SIGKILL')
    await expect(purged).rejects.toThrow('try again')
  })
})

it("keeps a dead worker's counters, and a silent one's last figures", async () => {
  const figure = (name, type, value) => ({ name: `edgeseal_${name}`, type, values: [{ labels: {}, value }] })
  const ofRedis = createTiers({ redis: 'redis://127.0.0.1:1' }, recordingLogger().logger)[0].metrics()
  const snapshot = new Metrics().snapshot(ofRedis.map((each) => ({ ...each, value: 1 })))
  const connected = snapshot.find(({ name }) => name === 'edgeseal_redis_connected')
  const figures = [figure('pulls', 'counter', 5), connected, figure('workers', 'gauge', 1)]
  const { pool, workers, pass } = await startPool(() => ({ metrics: () => figures }))
  async function sums() {
    const all = (await pool.metrics()).flat()
    const sumOf = ({ name }) => all.reduce((sum, each) => sum + (each.name === name ? each.values[0].value : 0), 0)
    return figures.map(sumOf)
  }
  expect(await sums()).toEqual([10, 2, 2])
  workers[0].frozen = true
  await pass(4)
  expect(await sums()).toEqual([10, 1, 1])
  workers[0].kill('SIGKILL')
  await pass(1)
  expect(await sums()).toEqual([15, 2, 2])
})

it('drains every worker, replaces none, and kills one that is stuck 3 seconds past drainTimeout', async () => {
  const { pool, workers, connect, pass, messages } = await startPool()
  workers[0].frozen = true
  const drained = pool.drain()
  expect(await (await connect()).outcome).toBe('ECONNREFUSED')
  await pass(7.9)
  expect(workers.map(({ connected }) => connected)).toEqual([true, false])
  await Promise.all([drained, pass(0.1)])
  expect([workers[0].connected, messages()]).toEqual([false, ['worker 1 is stuck past drainTimeout; killing it']])
})

it("forwards a worker's output in whole lines, and drops the half line of one that is killed", async () => {
  const output = new PassThrough()
  const forwarded = []
  const ended = forwardLines(output, { forward: (lines) => forwarded.push(String(lines)) })
  for (const chunk of ['a', 'b\nc\nd', 'e\n', 'half']) await new Promise((resolve) => output.write(chunk, resolve))
  output.end()
  await ended
  expect(forwarded).toEqual(['ab\nc\n', 'de\n'])
})
