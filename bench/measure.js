import { OPTIONS } from './lib/options.js'

export const KEY = 'k3yForBenchmarks01'

function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b)
  const at = (values.length - 1) * share
  return sorted[Math.floor(at)] * (1 - (at % 1)) + sorted[Math.ceil(at)] * (at % 1)
}

/** A string as an HTTP parser delivers it, not the rope that concatenation leaves. */
export const flat = (text) => Buffer.from(text, 'latin1').toString('latin1')

/** `samples` has each contender's value in each round. */
export function summarize(samples) {
  return {
    median: (name) => quantile(samples[name], 0.5),
    /** The median of the rounds' own ratios, with their quartiles. */
    ratio(a, b) {
      const ratios = samples[a].map((value, round) => value / samples[b][round])
      return `${quantile(ratios, 0.5).toFixed(2)} (${quantile(ratios, 0.25).toFixed(2)} to ${quantile(ratios, 0.75).toFixed(2)})`
    },
  }
}

/**
 * Measures every contender once in each round. Each inherits garbage from the one before it, and the machine's speed
 * drifts, so every round has a new order. The first round warms up and is dropped.
 */
export async function rounds(count, contenders) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]))
  for (let round = 0; round <= (OPTIONS.rounds ?? count); round++) {
    const order = Object.keys(contenders).map((name) => ({ name, place: Math.random() }))
    for (const { name } of order.sort((a, b) => a.place - b.place)) {
      const value = await contenders[name]()
      if (round > 0) samples[name].push(value)
    }
  }
  return summarize(samples)
}

/**
 * Nanoseconds of CPU time for each input.
 * `work` returns whether its result was right, so that none is optimised away or wrong.
 */
export const timePerInput = (inputs, work) => () => {
  let right = 0
  const start = process.cpuUsage()
  for (const input of inputs) if (work(input)) right++
  const { user, system } = process.cpuUsage(start)
  if (right !== inputs.length) throw new Error(`${inputs.length - right} results were wrong`)
  return ((user + system) * 1000) / inputs.length
}

export function table(header, rows) {
  const lines = [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`)
  console.log(`${lines.join('\n')}\n`)
}

export const whole = (value) => Math.round(value).toLocaleString('en-US')
