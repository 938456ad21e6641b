import { execFileSync } from 'node:child_process'
import { expect, it } from 'vitest'
import { ROOT } from '../../support/system.js'

/** A process that keeps 100 MiB of text alive and replaces it a few times. Gives each generation's peak, in MiB. */
function peaks(call) {
  const script = `
    import { getHeapSpaceStatistics } from 'node:v8'
    import { boundHeapGrowth } from './dist/cli/serve/v8-flags.js'
    ${call}
    const [kept, text, peak] = [[], Buffer.alloc(16_384, 'a'), { new_space: 0, old_space: 0 }]
    for (let index = 0; index < 30_000; index++) {
      kept[index % 6400] = text.toString('latin1')
      if (index % 64 > 0) continue
      await new Promise(setImmediate)
      for (const { space_name: name, space_size: size } of getHeapSpaceStatistics())
        if (name in peak) peak[name] = Math.max(peak[name], size / 2 ** 20)
    }
    console.log(JSON.stringify(peak))`
  // The young generation may grow as it does by default on Node 24.
  const args = ['--max-semi-space-size=64', '--input-type=module', '--eval', script]
  return JSON.parse(execFileSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' }))
}

it('keeps both generations of the heap within their bounds', { timeout: 180_000 }, () => {
  const bounded = peaks('boundHeapGrowth()')
  expect(bounded.new_space).toBeLessThanOrEqual(33)
  expect(bounded.old_space).toBeLessThan(260)
  expect(peaks('').new_space).toBeGreaterThan(60)
})
