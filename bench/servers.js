import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

export const CLI = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url))
export const SCRATCH = mkdtempSync(join(tmpdir(), 'edgeseal-bench-'))
chmodSync(SCRATCH, 0o755)

const children = []
process.on('SIGINT', () => process.exit(1))
process.on('exit', () => {
  for (const child of children) child.kill()
  rmSync(SCRATCH, { recursive: true, force: true })
})

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Starts a server on core 0. `commandFor` gets the port that it is to listen on. */
export async function startServer(commandFor) {
  const port = await freePort()
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` }
  const child = spawn('taskset', ['-c', '0', ...commandFor(port)], { env, stdio: ['ignore', 'ignore', 'inherit'] })
  children.push(child)
  child.unref()
  for (let attempt = 0; attempt < 200 && child.exitCode === null; attempt++) {
    const socket = connect(port, '127.0.0.1')
    const connected = await once(socket, 'connect').catch(() => {})
    socket.destroy()
    if (connected) return { url: `http://127.0.0.1:${port}`, pid: child.pid }
    await sleep(50)
  }
  throw new Error(`${commandFor(port)[0]} did not start`)
}

let scripts = 0

/** Returns a function that runs wrk on core 1, cycling through `links`, and gives its requests per second. */
export function wrk(url, links, { seconds = 1, connections = 32, refused = false } = {}) {
  const script = join(SCRATCH, `${scripts++}.lua`)
  writeFileSync(`${script}.txt`, links.join('\n'))
  writeFileSync(
    script,
    `local requests, at = {}, 0
     function init() for link in io.lines("${script}.txt") do requests[#requests + 1] = wrk.format("GET", link) end end
     function request() at = at % #requests + 1 return requests[at] end`,
  )
  return async () => {
    const { stdout } = await promisify(execFile)('taskset', [
      '-c',
      '1',
      'wrk',
      '-t1',
      `-c${connections}`,
      `-d${seconds}s`,
      '-s',
      script,
      url,
    ])
    const others = stdout.match(/Non-2xx or 3xx responses: (\d+)/)?.[1] ?? '0'
    if (/Socket errors/.test(stdout) || others !== (refused ? stdout.match(/(\d+) requests in/)[1] : '0'))
      throw new Error(stdout)
    return Number(stdout.match(/Requests\/sec:\s+([\d.]+)/)[1])
  }
}
