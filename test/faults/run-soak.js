// `npm run soak [-- seconds seed]`: the long run. It needs Linux, for /proc.
import { soak } from './soak.js'

const [seconds = 300, seed = 1] = process.argv.slice(2).map(Number)
const { failures, tally, samples, before, after } = await soak({ seconds: Math.min(seconds, 3600), seed })

/** The median of each fifth of the run. */
const fifths = (name) =>
  [0, 1, 2, 3, 4].map((fifth) => {
    const values = samples
      .filter((_, i) => Math.floor((5 * i) / samples.length) === fifth)
      .map((sample) => sample[name])
    return values.sort((a, b) => a - b)[values.length >> 1]
  })

const [memory, descriptors] = [fifths('mib'), fifths('descriptors')]
// The first fifth is the warm-up.
if (!(memory[4] <= memory[1] * 1.15)) failures.push('memory grew')
if (after.descriptors > before.descriptors) failures.push('descriptors were left open')
console.log({ tally, 'MiB by fifth': memory, 'descriptors by fifth': descriptors, before, after, failures })
if (failures.length > 0) process.exitCode = 1
