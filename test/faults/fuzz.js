import { randomFrom } from './random.js'

function elapsed(run) {
  const start = performance.now()
  run()
  return performance.now() - start
}

/** Runs `count` trials. Returns the failures, the tally of outcomes, and the slowest trial. */
export function fuzz(trials, { seed, count }) {
  const outcomes = {}
  let counting = true
  const tally = (name) => {
    if (counting) outcomes[name] = (outcomes[name] ?? 0) + 1
  }
  const failures = []
  let slowest = { ms: 0 }
  let left = count
  for (const [input, run, untimed] of trials(randomFrom(seed), tally)) {
    try {
      let ms = elapsed(run)
      // Tried again, since a pause of the process or the machine is not the input's doing.
      counting = false
      for (let again = 0; again < 3 && ms > slowest.ms; again++) ms = Math.min(ms, elapsed(run))
      if (ms > slowest.ms) slowest = { ms, input }
      untimed?.()
    } catch (error) {
      failures.push({
        problem: error.stack.split('\n').slice(0, 2).join(),
        input: JSON.stringify(input).slice(0, 1500),
      })
    }
    counting = true
    if (--left === 0 || failures.length === 10) break
  }
  return { failures, outcomes, slowest }
}
