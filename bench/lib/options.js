import { parseArgs } from 'node:util'

export const USAGE = `Usage: npm run bench -- [name ...] [options]

  --rounds N    measure this many rounds
  --seconds N   the length of a round over HTTP (default: 2)
  --idle N      leave the servers idle for this many seconds before their first load
  --baseline F  compare with the build in the folder F, and not with the latest release
  --profile     afterwards, load edgeseal alone and write NAME.cpuprofile
  --help        list the benchmarks`

export function fail(message) {
  console.error(message)
  process.exit(2)
}

function parse() {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }]
  const options = { rounds: text, seconds: text, idle: text, baseline: text, profile: flag, help: flag }
  try {
    return parseArgs({ options, allowPositionals: true })
  } catch (error) {
    return fail(`${error.message}\n\n${USAGE}`)
  }
}

const { values, positionals } = parse()

function count(name, max) {
  const value = values[name] && Number(values[name])
  if (value === undefined || (Number.isInteger(value) && value >= 1 && value <= max)) return value
  return fail(`--${name} must be a whole number from 1 to ${max}.`)
}

export const OPTIONS = {
  names: positionals,
  /** The flags alone, for the process of each benchmark. */
  flags: Object.entries(values).map(([name, value]) => (value === true ? `--${name}` : `--${name}=${value}`)),
  rounds: count('rounds', 1000),
  seconds: count('seconds', 30) ?? 2,
  idle: count('idle', 120) ?? 0,
  baseline: values.baseline,
  profile: values.profile,
  help: values.help,
}
