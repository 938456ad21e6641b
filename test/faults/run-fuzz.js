// `npm run fuzz [-- seed]`: the long run.
import { fuzz } from './fuzz.js'
import { parserTrials } from './fuzz-parsers.js'
import { requestTrials } from './fuzz-requests.js'

const seed = Number(process.argv[2] ?? 1)

for (const [name, trials, count, limitMs] of [
  ['requests', requestTrials, 1_000_000, 10],
  ['other parsers', parserTrials, 450_000, 250],
]) {
  const { failures, outcomes, slowest } = fuzz(trials, { seed, count })
  console.log(`${name}, seed ${seed}: ${failures.length} failures`, outcomes)
  console.log(
    `slowest: ${slowest.ms.toFixed(2)} ms (limit ${limitMs}) for ${JSON.stringify(slowest.input).slice(0, 200)}\n`,
  )
  for (const failure of failures) console.log(failure)
  if (failures.length > 0 || slowest.ms > limitMs) process.exitCode = 1
}
