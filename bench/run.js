// `npm run bench -- --help`. Each benchmark has a process of its own, so that none shapes another's compiled code.
import { spawnSync } from 'node:child_process'
import { cpus } from 'node:os'
import { fileURLToPath } from 'node:url'
import { fail, OPTIONS, USAGE } from './lib/options.js'

const PINNING = ['taskset', 'setpriv']

/** Each script, with the tools that it needs and its benchmarks. */
const SCRIPTS = {
  verify: [['git'], { verify: '`verify` beside npm `signed`, a bare MD5 and the latest release' }],
  sign: [['git'], { sign: '`sign` beside npm `signed` and the latest release' }],
  batch: [['git', 'taskset'], { batch: 'A list of links through `edgeseal sign` and `edgeseal verify`' }],
  presets: [[], { presets: '`verify` with the other presets' }],
  plugin: [
    [...PINNING, 'wrk', 'git'],
    {
      plugin: 'A Fastify route with the plugin',
      'plugin-path': 'A Fastify route with the plugin and a path token',
      refusals: 'Refusals by the plugin, beside a good link',
    },
  ],
  serve: [
    [...PINNING, 'wrk', 'git', 'nginx'],
    {
      'hit-4k': '`serve`, 4 KiB hits, logs off',
      'hit-1m': '`serve`, 1 MiB hits, logs off',
      'hit-4k-logs': '`serve` with its defaults, 4 KiB hits, logs on in both',
      'hit-1m-logs': '`serve` with its defaults, 1 MiB hits, logs on in both',
      'miss-64k': '`serve` with its defaults, 64 KiB misses, logs on in both',
      'tls-4k': '`serve` over TLS, 4 KiB hits, logs on in both',
      'tls-1m': '`serve` over TLS, 1 MiB hits, logs on in both',
      playlist: '`serve`, a signed playlist of 1,000 segments',
      'auth-4k': 'The nginx example with `--auth-only`, 4 KiB hits, both processes counted',
      'auth-1m': 'The nginx example with `--auth-only`, 1 MiB hits, both processes counted',
    },
  ],
  scaling: [[], { scaling: 'Time for ten times the input' }],
  purge: [['git'], { purge: 'How long a purge holds up requests' }],
  memory: [PINNING, { memory: 'Peak memory with large downloads, small misses and hostile queries' }],
}

const BENCHMARKS = new Map(
  Object.entries(SCRIPTS).flatMap(([script, [tools, titles]]) =>
    Object.entries(titles).map(([name, title]) => [name, { script, tools, title }]),
  ),
)

if (OPTIONS.help) {
  console.log(`${USAGE}\n`)
  for (const [name, { title }] of BENCHMARKS) console.log(`  ${name.padEnd(13)} ${title}`)
  process.exit()
}

const names = OPTIONS.names.length > 0 ? OPTIONS.names : [...BENCHMARKS.keys()]
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` }
for (const name of names) {
  if (!BENCHMARKS.has(name)) fail(`There is no benchmark ${name}; pick from ${[...BENCHMARKS.keys()].join(', ')}.`)
  const isMissing = (tool) => spawnSync('sh', ['-c', `command -v ${tool}`], { env }).status !== 0
  const missing = BENCHMARKS.get(name).tools.filter(isMissing)
  if (missing.length > 0) fail(`${name} needs ${missing.join(' and ')} (Debian: git, nginx-light, util-linux, wrk).`)
}

console.log(`Node ${process.version}, ${cpus().length} cores, ${cpus()[0].model}.`)
console.log("A ratio is the median of the rounds' own ratios, with its quartiles in brackets.\n")
for (const name of names) {
  const { script, title } = BENCHMARKS.get(name)
  console.log(`## ${title} (\`${name}\`)\n`)
  const file = fileURLToPath(new URL(`${script}.js`, import.meta.url))
  const { status } = spawnSync(process.execPath, [file, name, ...OPTIONS.flags], { env, stdio: 'inherit' })
  if (status !== 0) process.exitCode = 1
}
