import { setImmediate as nextTurn } from 'node:timers/promises'
import fc from 'fast-check'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { isFresh, makeEntry, mayServeStale, nowSeconds } from '../../../src/edge/cache/entry.ts'
import { Leases, MemoryStore } from '../../../src/edge/cache/memory.ts'

function entry(id, grace = 0) {
  const freshUntil = nowSeconds() + 600
  return makeEntry({ id, headers: {}, bornAt: nowSeconds(), freshUntil, staleUntil: freshUntil + grace })
}

function filled(count) {
  const store = new MemoryStore(2 ** 30)
  for (let index = 0; index < count; index++) store.set(`${index % 2 ? 'odd' : 'even'}/${index}`, entry(index))
  return store
}

afterEach(() => {
  vi.restoreAllMocks()
  vi.useRealTimers()
})

describe('a purge', () => {
  it('hides all that it covers at once, and frees it in steps between which others run', async () => {
    const store = filled(2000)
    // Each look at the clock finds the step's time used up, whatever the machine's speed.
    let clock = 0
    vi.spyOn(performance, 'now').mockImplementation(() => clock++)
    const sizes = new Set()
    let count
    store.purge('odd/').then((result) => {
      count = result
    })
    for (; count === undefined; await nextTurn()) {
      expect([store.peek('odd/1999'), store.peek('even/1998').id]).toEqual([undefined, 1998])
      sizes.add(store.bytes)
    }
    expect([count, sizes.size > 20]).toEqual([1000, true])
    await store.purge('even/')
    expect(store.bytes).toBe(0)
  })

  it('spares what is stored after it began, and counts the entry that this replaced', async () => {
    const store = filled(4)
    store.set('odd/1 slice', Buffer.alloc(1))
    const purge = store.purge('odd/')
    store.set('odd/1', entry('new'))
    expect([await purge, store.peek('odd/1').id, store.peek('odd/1 slice')]).toEqual([2, 'new', undefined])
  })

  it('does not count an entry that was too large to be taken', async () => {
    const store = new MemoryStore(1000)
    store.set('a', entry(1))
    store.set('b', entry(2))
    expect([await store.purge(''), store.bytes]).toEqual([0, 0])
  })

  it('acts as if it were instant, however purges, writes and sweeps interleave', async () => {
    const text = fc.string({ unit: fc.constantFrom('a', 'b'), maxLength: 3 })
    const steps = fc.array(fc.tuple(fc.constantFrom('set', 'set', 'delete', 'purge', 'turn'), text), { size: 'medium' })
    const property = fc.asyncProperty(steps, async (script) => {
      const store = new MemoryStore(2 ** 20)
      const model = new Map()
      const purges = []
      let dropped = 0
      for (const [id, [step, key]] of script.entries()) {
        if (step === 'set') store.set(key, model.set(key, entry(id)).get(key))
        else if (step === 'delete') for (const each of [store, model]) each.delete(key)
        else if (step === 'turn') await nextTurn()
        else {
          purges.push(store.purge(key))
          for (const held of model.keys()) if (held.startsWith(key)) dropped += Number(model.delete(held))
        }
        expect(script.map(([, each]) => store.peek(each)?.id).join()).toBe(
          script.map(([, each]) => model.get(each)?.id).join(),
        )
      }
      expect((await Promise.all(purges)).reduce((sum, count) => sum + count, 0)).toBe(dropped)
    })
    await fc.assert(property, { numRuns: 60 })
  })
})

describe('a lease', () => {
  function leased(grace) {
    vi.useFakeTimers({ toFake: ['Date', 'performance'] })
    const [store, leases] = [new MemoryStore(2 ** 20), new Leases()]
    leases.open()
    const hold = (key, askedAt = performance.now()) => store.set(key, entry(key, grace), leases.grant(askedAt))
    const freshAfter = (ms, key) => vi.advanceTimersByTime(ms) && isFresh(store.peek(key))
    return { store, leases, hold, freshAfter }
  }

  it('runs out ten seconds after the last purge could be heard, also if purges are heard again', () => {
    const { leases, hold, freshAfter } = leased()
    hold('a')
    expect(freshAfter(60_000, 'a')).toBe(true)
    leases.close(performance.now() - 3000)
    leases.open()
    hold('b')
    expect([freshAfter(6999, 'a'), freshAfter(1, 'a'), freshAfter(60_000, 'b')]).toEqual([true, false, true])
  })

  it('counts from the start of the pull in an outage, and leaves stale-if-error its length', () => {
    const { store, leases, hold, freshAfter } = leased(30)
    leases.close(performance.now())
    vi.advanceTimersByTime(60_000)
    hold('a', performance.now() - 4000)
    expect([freshAfter(5999, 'a'), freshAfter(1, 'a'), store.peek('a').unconfirmed]).toEqual([true, false, true])
    const staleAfter = (ms) => vi.advanceTimersByTime(ms) && mayServeStale(store.peek('a'))
    expect([staleAfter(29_990), staleAfter(20)]).toEqual([true, false])
  })
})
