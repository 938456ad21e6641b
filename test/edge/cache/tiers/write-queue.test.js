import { afterEach, beforeEach, expect, it, vi } from 'vitest'
import { WriteQueue } from '../../../../src/edge/cache/tiers/redis/writes.ts'

const MIB = 2 ** 20

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** Each write takes `ms`. */
function link(ms) {
  const queue = new WriteQueue()
  const sent = []
  const write = (name, bytes, maySkip) =>
    queue.add(bytes, () => new Promise((resolve) => sent.push(name) && setTimeout(resolve, ms)), maySkip)
  return { queue, sent, write }
}

it('sends a burst whole and in order over a fast link, a value larger than its window too', async () => {
  const { queue, sent, write } = link(1)
  const names = [...Array(15).keys()]
  for (const name of names) write(name, name === 3 ? 16 * MIB : MIB)
  await vi.advanceTimersByTimeAsync(50)
  expect([sent, queue.skipped]).toEqual([names, 0])
})

it('bounds what waits for a slow link, and skips no removal', async () => {
  const { queue, sent, write } = link(5000)
  for (let name = 0; name < 100; name++) write(name, MIB)
  write('removal', 0, false)
  expect([sent, queue.skipped]).toEqual([[0, 1], 67])
  await vi.advanceTimersByTimeAsync(5000)
  expect([sent, queue.skipped]).toEqual([[0, 1, 'removal'], 98])
})

it('holds a request for a tenth of a second at most, and not at all once the link is behind', async () => {
  const { write } = link(5000)
  const resolved = vi.fn()
  write(0, 1).then(resolved)
  await vi.advanceTimersByTimeAsync(99)
  expect(resolved).toHaveBeenCalledTimes(0)
  await vi.advanceTimersByTimeAsync(2)
  write(1, 1).then(resolved)
  await vi.advanceTimersByTimeAsync(0)
  expect(resolved).toHaveBeenCalledTimes(2)
})
