// `npm start`: a client, the caching edge, and an origin that checks the edge's pulls again. All on loopback.
import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { createSigner } from 'edgeseal'

const key = randomBytes(16).toString('hex')
const children = []

function stop(status) {
  process.exitCode = status
  for (const child of children) child.kill()
}
process.on('SIGINT', () => stop(0)).on('SIGTERM', () => stop(0))

/** Starts a server, and resolves with the first `count` addresses that it logs. */
function start(script, args, count) {
  const child = spawn(process.execPath, [fileURLToPath(new URL(script, import.meta.url)), ...args], {
    env: { ...process.env, EDGESEAL_KEY: key, EDGESEAL_ADMIN_TOKEN: '', PORT: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  children.push(child.on('exit', () => stop(process.exitCode ?? 1)))
  const addresses = []
  return new Promise((resolve) => {
    createInterface(child.stdout).on('line', (line) => {
      addresses.push(...(line.match(/(?<=listening at )[^"]+/) ?? []))
      if (addresses.length === count) resolve(addresses)
    })
  })
}

async function show(label, link) {
  const response = await fetch(link)
  await response.arrayBuffer()
  console.log(`  ${response.status} ${(response.headers.get('x-cache') ?? '').padEnd(4)} ${label.padEnd(18)}${link}`)
}

const [origin] = await start('fastify-origin.js', [], 1)
const serve = `serve --scheme tencent-a --origin ${origin} --port 0 --admin-port 0`
const [edge, admin] = await start('../dist/cli/main.js', serve.split(' '), 2)

const signer = createSigner({ scheme: 'tencent-a', keys: [key] })
const link = (base, options) => signer.sign(`${base}/hello.txt`, options)
const anHourAgo = { now: new Date(Date.now() - 3_600_000) }
const tampered = (base) => link(base).replace(/.$/, (digit) => (digit === '0' ? '1' : '0'))

console.log(`The origin serves examples/files behind the Fastify plugin: ${origin}`)
await show('good', link(origin))
await show('expired', link(origin, anHourAgo))
await show('tampered', tampered(origin))

console.log(`\nThe edge caches in front of it: ${edge}`)
await show('good', link(edge))
await show('another signature', link(edge))
await show('expired', link(edge, anHourAgo))

console.log(`\nPaste any of these links into the calculator: ${admin}/\nCtrl-C stops both servers.`)
