// A list of links through the command line, from start to exit. Both builds run at the same time on one core, so that
// noise falls on them alike.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { createSigner, createVerifier } from 'edgeseal'
import { BASELINE, BASELINE_HOME } from './lib/baseline.js'
import { OPTIONS } from './lib/options.js'
import { coreFor, ROOT, scratchFolder } from './lib/processes.js'
import { KEY, summarize, table, whole } from './measure.js'

const paths = Array.from({ length: 100_000 }, (_, i) => `/videos/2026/clip-${i}.mp4`)
const urls = paths.map((path) => `https://cdn.example.com${path}`)
const folders = new Map([ROOT, BASELINE_HOME].map((home) => [home, scratchFolder()]))
const REPORT_TIME = `data:text/javascript,process.on('exit', () => console.error(JSON.stringify(process.cpuUsage())))`

function signing(options) {
  const { verify } = createVerifier({ ...options, keys: KEY })
  return { options, args: ['sign'], lines: urls, isRight: (line, at) => verify(line).url === paths[at] }
}

function verifying(options, ip) {
  const signer = createSigner({ ...options, keys: KEY })
  const lines = urls.map((url) => signer.sign(url, { ip }))
  const isRight = (line, at) => line === `accepted ${paths[at]}`
  return { options, args: ['verify', ...(ip ? ['--ip', ip] : [])], lines, isRight }
}

const BATCHES = {
  '`sign`, tencent-a': () => signing({ scheme: 'tencent-a' }),
  '`sign`, tencent-b': () => signing({ scheme: 'tencent-b' }),
  '`verify`, tencent-a with a scope': () => verifying({ scheme: 'tencent-a', scope: { only: { paths: '/videos' } } }),
  '`verify`, nginx with an address': () =>
    verifying({ scheme: 'nginx', template: '$secure_link_expires$uri$remote_addr $key' }, '::ffff:192.0.2.1'),
}

/** Nanoseconds of CPU time for each line. */
async function run(home, { options, args, lines, isRight }) {
  const [input, output, config] = ['in', 'out', 'edge.json'].map((name) => join(folders.get(home), name))
  writeFileSync(input, `${lines.join('\n')}\n`)
  writeFileSync(config, JSON.stringify({ ...options, keys: KEY }))
  const files = [openSync(input), openSync(output, 'w')]
  const node = [process.execPath, '--import', REPORT_TIME, join(home, 'dist/cli/main.js'), ...args, '--config', config]
  const child = spawn('taskset', ['--cpu-list', coreFor('contender'), ...node], { stdio: [...files, 'pipe'] })
  const [report, [status]] = await Promise.all([text(child.stderr), once(child, 'close')])
  files.forEach(closeSync)
  assert.equal(status, 0, report)
  const answers = readFileSync(output, 'utf8').trimEnd().split('\n')
  assert(answers.length === lines.length && answers.every(isRight), `${home} gave wrong answers`)
  const { user, system } = JSON.parse(report)
  return ((user + system) * 1000) / lines.length
}

const rows = []
for (const [name, prepare] of Object.entries(BATCHES)) {
  const batch = prepare()
  const samples = { ours: [], baseline: [] }
  while (samples.ours.length < (OPTIONS.rounds ?? 5)) {
    const [ours, baseline] = await Promise.all([run(ROOT, batch), run(BASELINE_HOME, batch)])
    samples.ours.push(ours)
    samples.baseline.push(baseline)
  }
  const result = summarize(samples)
  rows.push([name, whole(result.median('ours')), result.ratio('baseline', 'ours')])
}
table([`${whole(paths.length)} lines`, 'ns for a line', `Times as fast as ${BASELINE}`], rows)
