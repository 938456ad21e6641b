import { expect, it, onTestFinished } from 'vitest'
import { Dealer } from '../../../src/cli/serve/workers/dealer.ts'
import { holdTimers, knock, recordingLogger } from '../../support/pool.js'

async function startDealer(maxWaiting) {
  const pass = holdTimers()
  const { logger, lines, messages } = recordingLogger()
  const dealer = new Dealer(logger, maxWaiting)
  const { port } = await dealer.listen('127.0.0.1', 0)
  onTestFinished(() => dealer.close())
  async function crowd(count) {
    const outcomes = []
    while (outcomes.length < count) outcomes.push((await knock(port)).outcome)
    return outcomes
  }
  return { dealer, crowd, pass, lines, messages }
}

const taker = (name) => ({ take: (socket) => socket.end(name) })

it('gives each free taker one connection, in turn, and none to one that has withdrawn', async () => {
  const { dealer, crowd } = await startDealer()
  const [a, b, c] = ['a', 'b', 'c'].map(taker)
  for (const each of [a, b, c]) dealer.offer(each)
  dealer.withdraw(b)
  const outcomes = await crowd(3)
  dealer.offer(c)
  expect(await Promise.all(outcomes)).toEqual(['a', 'c', 'c'])
})

it('resets nobody while the queue moves, however long the last one waits', async () => {
  const { dealer, crowd, pass, lines } = await startDealer()
  const outcomes = await crowd(5)
  for (const index of outcomes.keys()) {
    await pass(9)
    dealer.offer(taker(`${index}`))
  }
  expect([await Promise.all(outcomes), lines]).toEqual([['0', '1', '2', '3', '4'], []])
})

it('resets those who have waited for ten seconds in a queue that stands still, and logs how many', async () => {
  const { dealer, crowd, pass, lines } = await startDealer()
  await pass(60)
  const early = await crowd(3)
  await pass(10)
  const late = await crowd(1)
  expect(lines).toEqual([])
  await pass(1)
  dealer.offer(taker('served'))
  expect(await Promise.all([...early, ...late])).toEqual(['ECONNRESET', 'ECONNRESET', 'ECONNRESET', 'served'])
  expect(lines).toMatchObject([{ level: 50, reset: 3, msg: expect.stringMatching(/3 new connections.*10 seconds/) }])
})

it('resets and logs those who find the queue full', async () => {
  const { dealer, crowd, pass, messages } = await startDealer(2)
  const outcomes = await crowd(3)
  for (const name of ['a', 'b']) dealer.offer(taker(name))
  await pass(1)
  expect(await Promise.all(outcomes)).toEqual(['a', 'b', 'ECONNRESET'])
  expect(messages()).toEqual(['reset 1 new connection, since 2 others were waiting for a worker'])
})

it('refuses new connections as it closes, deals those that it can, and logs the rest', async () => {
  const { dealer, crowd, messages } = await startDealer()
  const waiting = await crowd(2)
  const closed = dealer.close()
  dealer.offer(taker('served'))
  expect(await Promise.all([...waiting, ...(await crowd(1))])).toEqual(['served', 'ECONNRESET', 'ECONNREFUSED'])
  await closed
  expect(messages()).toEqual(['reset 1 new connection, since the edge is stopping'])
})
