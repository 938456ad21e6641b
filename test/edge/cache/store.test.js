import { afterEach, expect, it, vi } from 'vitest'
import { isFresh, makeEntry, nowSeconds } from '../../../src/edge/cache/entry.ts'
import { Store } from '../../../src/edge/cache/store.ts'

afterEach(() => vi.useRealTimers())

function entry(id, age = 0) {
  const bornAt = nowSeconds() - age
  return makeEntry({ id, headers: {}, bornAt, freshUntil: bornAt + 600, staleUntil: bornAt + 600 })
}

/** A tier in a Map. */
function tier(carriesPurges = false) {
  const items = new Map()
  const hide = (prefix) => {
    for (const key of items.keys()) if (key.startsWith(prefix)) items.delete(key)
  }
  return {
    items,
    carriesPurges,
    async start(listener) {
      this.listener = listener
    },
    get: vi.fn(async (key) => items.get(key)),
    set: vi.fn(async (key, item) => void items.set(key, item)),
    delete: async (key) => void items.delete(key),
    hide,
    purge: vi.fn(async () => {}),
  }
}

/** The second tier carries purges. */
async function twoTiers() {
  const [near, far] = [tier(), tier(true)]
  const invalidated = []
  const store = new Store(2 ** 20, [near, far], (prefix) => invalidated.push(prefix))
  await store.start()
  far.listener.hearing()
  return { store, near, far, invalidated }
}

it('writes to every tier, tells them of a renewal, and deletes from all', async () => {
  const { store, near, far } = await twoTiers()
  for (const id of ['a', 'a', 'b']) await store.set('k', entry(id), 60)
  for (const each of [near, far]) expect(each.set.mock.calls.map((call) => call[3])).toEqual([false, true, false])
  await store.delete('k')
  expect([await store.get('k'), near.items.size, far.items.size]).toEqual([undefined, 0, 0])
})

it('asks the tiers in order, once for all who wait, and not for what is fresh in memory', async () => {
  const { store, near, far } = await twoTiers()
  near.items.set('k', entry('near'))
  far.items.set('k', entry('far'))
  const found = [...(await Promise.all([store.get('k'), store.get('k')])), await store.get('k')]
  expect(found.map(({ id }) => id)).toEqual(['near', 'near', 'near'])
  expect([near.get.mock.calls.length, far.get.mock.calls.length]).toEqual([1, 0])
})

it.each([
  ['a fresh entry over a stale one in an earlier tier', undefined, 700, 0, 'far'],
  ['a stale entry if there is no other', undefined, 700, 800, 'near'],
  ['a fresh entry over the stale one in memory', 700, undefined, 0, 'far'],
  ['the stale one in memory over another', 700, 650, undefined, 'held'],
])('takes %s', async (_name, heldAge, nearAge, farAge, expected) => {
  const { store, near, far } = await twoTiers()
  if (heldAge !== undefined) await store.set('k', entry('held', heldAge), 60)
  near.items.set('k', nearAge === undefined ? undefined : entry('near', nearAge))
  far.items.set('k', farAge === undefined ? undefined : entry('far', farAge))
  expect([(await store.get('k')).id, store.peek('k').id]).toEqual([expected, expected])
})

it.each(['purgeHere', 'delete'])('discards what a read brings if %s has overtaken it', async (method) => {
  const { store, near } = await twoTiers()
  near.items.set('k', entry('old'))
  const read = store.get('k')
  await store[method]('k')
  expect([await read, store.peek('k')]).toEqual([undefined, undefined])
})

it('passes a purge that one tier brings to pulls, memory and the other tiers, and not back', async () => {
  const { store, near, far, invalidated } = await twoTiers()
  near.purge.mockRejectedValue(new Error('read-only'))
  await store.set('a/1', entry('a'), 60)
  far.listener.purged('a/')
  expect([invalidated.at(-1), store.peek('a/1'), near.items.size]).toEqual(['a/', undefined, 0])
  expect([near.purge.mock.calls, far.purge.mock.calls, far.items.size]).toEqual([[[['a/']]], [], 1])
  await expect(store.purgeTiers(['b/'])).rejects.toThrow('read-only')
  expect(far.purge).toHaveBeenCalledWith(['b/'])
})

it('does not let a tier without purges vouch for an entry while purges go unheard', async () => {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] })
  const { store, near, far } = await twoTiers()
  await store.set('k', entry('a'), 60)
  far.listener.deaf(performance.now())
  vi.advanceTimersByTime(11_000)
  await store.get('k')
  expect([near.get.mock.calls.length, isFresh(store.peek('k'))]).toEqual([1, false])
  far.listener.hearing()
  await store.get('k')
  expect(isFresh(store.peek('k'))).toBe(true)
})

it('needs no confirmation if no tier carries purges', () => {
  const confirmed = (each) => new Store(1, [each], () => {}).isConfirmed(performance.now() - 11_000)
  expect([confirmed(tier()), confirmed(tier(true))]).toEqual([true, false])
})
