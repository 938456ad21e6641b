// A store with the Redis tier, for tests on the mock servers.
import { expect, onTestFinished } from 'vitest'
import { newEntry, nowSeconds } from '../../src/edge/cache/entry.ts'
import { Store } from '../../src/edge/cache/store.ts'
import { createTiers } from '../../src/edge/cache/tiers/index.ts'
import { eventually } from './system.js'

export function entry(content = { body: Buffer.from('abc') }) {
  const now = nowSeconds()
  return newEntry(
    200,
    { etag: '"1"' },
    { bornAt: now, freshUntil: now + 60, staleUntil: now + 60 },
    { sliceSize: 4, ...content },
  )
}

/** The store of one edge. */
export async function storeOn({ url }) {
  const warnings = []
  const logger = { info() {}, warn: (message) => warnings.push(message) }
  const store = new Store(2 ** 20, createTiers({ redis: url }, logger), () => {})
  onTestFinished(() => store.close())
  await store.start()
  const isUp = () => store.metrics().find(({ name }) => name === 'redis_connected').value === 1
  const until = (wanted) => eventually(() => expect(isUp()).toBe(wanted))
  return Object.assign(store, { warnings, isUp, until })
}

export function answerAll(nodes, answer) {
  for (const node of nodes) node.answer = answer
}
