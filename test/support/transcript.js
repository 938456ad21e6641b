// Runs the cases on standard input with the build in the folder of its argument, and prints what each one gave.
// One process for all of them is many times quicker than one for each.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

const home = process.argv[2]
const load = (file, query = '') => import(pathToFileURL(join(home, 'dist', file)).href + query)
const print = process.stdout.write.bind(process.stdout)
let output = ''
process.stdout.setMaxListeners(0)
process.stdout.write = process.stderr.write = (text) => {
  output += text
  return true
}

const RUN = {
  async command(args, index) {
    process.argv.splice(2, Number.POSITIVE_INFINITY, ...args)
    await load('cli/program.js', `?${index}`)
    const status = process.exitCode ?? 0
    process.exitCode = 0
    return { status, output }
  },
  async serve(flags) {
    const { readPlan } = await load('cli/serve/plan.js')
    return readPlan(flags).then(
      ({ warnings }) => ({ warnings }),
      ({ message, finding }) => ({ message, code: finding.code }),
    )
  },
  async calculator([route, payload]) {
    const [{ createAdminServer }, { addCalculator }] = await Promise.all(
      ['edge/admin/index.js', 'edge/admin/calculator.js'].map((file) => load(file)),
    )
    const app = createAdminServer({ local: true }, (await import('pino')).pino({ level: 'silent' }))
    addCalculator(app)
    const response = await app.inject({ method: 'POST', url: `/calculator/${route}`, payload })
    return { status: response.statusCode, body: response.json() }
  },
}

const { now, cases } = JSON.parse(readFileSync(0, 'utf8'))
Date.now = () => now * 1000
const results = []
for (const [index, [kind, input, file = '']] of cases.entries()) {
  output = ''
  writeFileSync('edge.yaml', file)
  results.push(await RUN[kind](input, index))
}
print(JSON.stringify(results))
