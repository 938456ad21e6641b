// How long a purge holds up requests: the longest wait for a turn of the event loop. It needs an idle machine.
// The stores are filled directly, since filling them over HTTP for every round would take minutes.
import assert from 'node:assert/strict'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { MemoryStore } from '../dist/edge/cache/memory.js'
import { buildReleased, FIRST_RELEASE } from '../test/support/released.js'
import { scratchFolder } from './lib/processes.js'
import { rounds, summarize, table, whole } from './measure.js'

const released = await import(pathToFileURL(`${buildReleased(scratchFolder())}/dist/edge/cache/store.js`))

async function purge(Store, count, prefix, expected) {
  const store = new Store(2 ** 30)
  for (let i = 0; i < count; i++) await store.set(`* /v/${i % 100}/${i} f`, { id: `${i}`, headers: {} })
  let purged
  let longest = 0
  const start = performance.now()
  store.purge(`* ${prefix}`).then((result) => {
    purged = result
  })
  let last = start
  while (purged === undefined) {
    await nextTurn()
    const now = performance.now()
    longest = Math.max(longest, now - last)
    last = now
  }
  assert.equal(purged, expected)
  return { longest, total: last - start }
}

const rows = []
for (const count of [50_000, 200_000]) {
  for (const [prefix, percent] of Object.entries({ '/v/7/': 1, '/': 100 })) {
    const totals = { today: [], released: [] }
    const longestWith = (name, Store) => async () => {
      const { longest, total } = await purge(Store, count, prefix, (count * percent) / 100)
      totals[name].push(total)
      return longest
    }
    const waits = await rounds(7, {
      today: longestWith('today', MemoryStore),
      released: longestWith('released', released.MemoryStore),
    })
    const both = (result) => ['today', 'released'].map((name) => result.median(name).toFixed(1)).join(' / ')
    rows.push([whole(count), `${percent}%`, both(waits), waits.ratio('today', 'released'), both(summarize(totals))])
  }
}
table(
  ['Objects', 'Purged', `Longest wait, ms: now / ${FIRST_RELEASE}`, 'Ratio', `Whole purge, ms: now / ${FIRST_RELEASE}`],
  rows,
)
