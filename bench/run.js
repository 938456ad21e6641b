// `npm run bench [-- name ...]`. Each benchmark has a process of its own, so that none shapes another's compiled code.
import { spawnSync } from 'node:child_process'
import { cpus } from 'node:os'
import { fileURLToPath } from 'node:url'

const NEEDS = {
  verify: [],
  presets: [],
  plugin: ['taskset', 'wrk'],
  edge: ['taskset', 'wrk', 'nginx'],
  scaling: [],
  memory: ['taskset'],
}
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(NEEDS)

function fail(message) {
  console.error(message)
  process.exit(2)
}

for (const name of names) {
  const tools = NEEDS[name] ?? fail(`There is no benchmark ${name}; pick from ${Object.keys(NEEDS).join(', ')}.`)
  const missing = tools.filter(
    (tool) => spawnSync('sh', ['-c', `PATH=$PATH:/usr/sbin command -v ${tool}`]).status !== 0,
  )
  if (missing.length > 0)
    fail(`The ${name} benchmark needs ${missing.join(' and ')} (Debian: wrk, nginx-light, util-linux).`)
}

console.log(
  `Node ${process.version}, ${cpus().length} cores, ${cpus()[0].model}. Ratios are medians, with quartiles in brackets.\n`,
)
for (const name of names) {
  const { status } = spawnSync(process.execPath, [fileURLToPath(new URL(`${name}.js`, import.meta.url))], {
    stdio: 'inherit',
  })
  if (status !== 0) process.exitCode = 1
}
