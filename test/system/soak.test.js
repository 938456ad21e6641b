import { expect, it } from 'vitest'
import { soak } from '../faults/soak.js'

it('sends no wrong body, refuses no good link and leaves no descriptor open in a short soak', {
  timeout: 120_000,
}, async () => {
  const { failures, tally, before, after } = await soak({ seconds: 20, seed: 1 })
  expect(failures).toEqual([])
  expect(Object.keys(tally)).toEqual(
    expect.arrayContaining(['right body, HIT', 'right body, MISS', 'broken off', 'client aborted', 'origin changes']),
  )
  expect(after.descriptors).toBeLessThanOrEqual(before.descriptors)
})
