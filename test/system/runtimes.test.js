// The Fetch entry on other runtimes. Install them with: npm ci --prefix test/runtimes
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createSigner } from 'edgeseal'
import { describe, expect, it, onTestFailed, onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { PRESETS } from '../../src/schemes/index.ts'
import { leaks, SCOPES } from '../adapters/spellings.js'
import { freePort, send } from '../support/http.js'
import { keyFor } from '../support/keys.js'
import { KEY, modeA, NOW, typeA } from '../support/links.js'
import { KEYS, PAGE, project, RECIPES } from '../support/recipes.js'
import { untilListening } from '../support/servers.js'
import { ROOT, start } from '../support/system.js'

const read = (file) => readFileSync(join(ROOT, file), 'utf8')
const binary = (name) => join(ROOT, 'test/runtimes/node_modules/.bin', name)

/** No crash reports, telemetry or update checks. */
const QUIET = { DO_NOT_TRACK: '1', BUN_ENABLE_CRASH_REPORTING: '0', DENO_NO_UPDATE_CHECK: '1' }

/** Each returns the command that serves the default export of server.js on loopback. */
const COMMANDS = {
  Node(cwd, port) {
    const main = `import { serve } from '@hono/node-server'
      import app from './server.js'
      serve({ ...app, hostname: '127.0.0.1', port: ${port} })`
    writeFileSync(join(cwd, 'main.js'), main)
    return [process.execPath, ['main.js']]
  },
  Bun(cwd, port) {
    const main = `import app from './server.js'\nBun.serve({ ...app, hostname: '127.0.0.1', port: ${port} })`
    writeFileSync(join(cwd, 'main.js'), main)
    return [binary('bun'), ['--no-install', 'main.js']]
  },
  Deno(_cwd, port) {
    const offline = ['--no-remote', '--cached-only', '--no-lock', '--node-modules-dir=manual']
    return [binary('deno'), ['serve', ...offline, '--allow-env', '--host=127.0.0.1', `--port=${port}`, 'server.js']]
  },
  Workers(cwd, port) {
    const bundle = ['build', '--target=node', '--outfile=worker.js', 'server.js']
    execFileSync(binary('bun'), bundle, { cwd, env: { ...process.env, ...QUIET } })
    const config = `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        services = [
          (name = "internet", network = (allow = [])),
          (name = "main", worker = (
            modules = [(name = "worker.js", esModule = embed "worker.js")],
            compatibilityDate = "2025-09-15", compatibilityFlags = ["nodejs_compat"],
            bindings = [(name = "CDN_KEY", text = "${KEY}")])),
        ],
        sockets = [(name = "http", address = "127.0.0.1:${port}", http = (), service = "main")]);`
    writeFileSync(join(cwd, 'config.capnp'), config)
    return [binary('workerd'), ['serve', 'config.capnp']]
  },
}

async function serve(runtime, code) {
  const files = ['test/runtimes/app.js', 'test/adapters/careless.js'].map((file) => [file, read(file)])
  const cwd = project({ 'server.js': code, ...Object.fromEntries(files) })
  const port = await freePort()
  const env = { ...KEYS, ...QUIET, DENO_DIR: join(cwd, '.deno'), BUN_RUNTIME_TRANSPILER_CACHE_PATH: '0' }
  const running = start(...COMMANDS[runtime](cwd, port), { cwd, env })
  onTestFailed(() => console.error(running.output))
  await untilListening(port)
  return `http://127.0.0.1:${port}`
}

/** The test application, with the `ip` option that the docs give for this runtime. */
function serveApp(runtime, row = runtime) {
  const [, ip] = new RegExp(`^\\| ${row}[^|]*\\| \`(\\(request.*)\` \\|$`, 'm').exec(PAGE)
  return serve(runtime, `import { appWith } from './test/runtimes/app.js'\nexport default appWith(${ip})`)
}

const guardedBy = (options, headers) => ({ 'x-options': JSON.stringify(options), ...headers })

describe.each(Object.keys(COMMANDS))('%s', (runtime) => {
  it('runs the recipe', async () => {
    const base = await serve(runtime, RECIPES.get('Bun, Deno and Workers').code)
    expect((await send(base, typeA('/a'))).text).toBe('You may have /a')
    for (const link of ['/a', typeA('/a', { time: NOW })]) {
      expect(await send(base, link)).toMatchObject({ status: 403, text: 'Forbidden\n' })
    }
  })

  it('verifies every preset', async () => {
    const base = await serveApp(runtime)
    for (const { name: scheme } of PRESETS) {
      const options = { scheme, keys: keyFor(scheme) }
      const link = createSigner(options).sign('https://cdn.test/视频/a b.mp4').slice('https://cdn.test'.length)
      const headers = guardedBy(options, { host: 'cdn.test' })
      expect((await send(base, link, { headers })).text, scheme).toContain('cdn.test/%E8%A7%86%E9%A2%91/a%20b.mp4"')
      expect((await send(base, link.replace('%E8%A7%86', 'other'), { headers })).status, scheme).toBe(403)
    }
  })

  it("passes on the body, the verdict and the runtime's arguments, and finds the client's address", async () => {
    const base = await serveApp(runtime)
    const headers = guardedBy({ scheme: 'cdnetworks-a', keys: KEY, methods: ['PUT'] })
    const { json } = await send(base, modeA('/a?w=1'), { method: 'PUT', body: 'bytes', headers })
    expect(json).toMatchObject({ url: `${base}/a?w=1`, body: 'bytes', verdict: { keyIndex: 0 } })
    expect(json.args).toBeGreaterThan(0)

    const bound = { scheme: 'akamai', keys: keyFor('akamai') }
    // Cloudflare's network sets this header. workerd alone does not.
    const from = guardedBy(bound, runtime === 'Workers' && { 'cf-connecting-ip': '127.0.0.1' })
    const ask = async (ip) => (await send(base, createSigner(bound).sign('/a', { ip }), { headers: from })).status
    expect([await ask('127.0.0.1'), await ask('192.0.2.1')]).toEqual([200, 403])
  })

  it('binds a link to an IPv6 address', async () => {
    const base = await serveApp(runtime, 'Workers')
    const bound = { scheme: 'akamai', keys: keyFor('akamai') }
    const link = createSigner(bound).sign('/a', { ip: '2001:db8::1' })
    const ask = async (ip) => (await send(base, link, { headers: guardedBy(bound, { 'cf-connecting-ip': ip }) })).status
    expect([await ask('2001:DB8:0:0:0:0:0:1'), await ask('2001:db8::2')]).toEqual([200, 403])
  })

  it('serves a protected file under no spelling', async () => {
    const base = await serveApp(runtime)
    const careless = { 'x-careless': '1' }
    expect((await leaks(base, careless)).length).toBeGreaterThan(5)
    for (const scope of SCOPES) {
      for (const scheme of ['tencent-a', 'cdnetworks-a']) {
        expect(await leaks(base, guardedBy({ scheme, keys: KEY, scope }, careless))).toEqual([])
      }
    }
  })
})

it("upgrades to a WebSocket on Bun with the runtime's own request", async () => {
  const [, fetch] = /`(fetch: \(request, server\) .*?)`/.exec(PAGE)
  const code = `import edgeseal from 'edgeseal/fetch'
    const guarded = edgeseal({ scheme: 'tencent-a', keys: process.env.CDN_KEY }, ({ url }, server, own) => {
      server.upgrade(own, { data: url })
    })
    export default { ${fetch}, websocket: { open: (socket) => socket.send(socket.data), message() {} } }`
  const base = await serve('Bun', code)
  await expect(once(new WebSocket(`${base}/live`), 'open')).rejects.toThrow('403')
  const socket = new WebSocket(base + typeA('/live'))
  onTestFinished(() => socket.terminate())
  expect(String((await once(socket, 'message'))[0])).toBe(`${base}/live`)
})

it.each(['Bun', 'Deno', 'workerd', 'Next.js'])('names the version of %s that it ran on', (name) => {
  const [installedAs] = name.toLowerCase().split('.')
  const { version } = JSON.parse(read(`test/runtimes/node_modules/${installedAs}/package.json`))
  expect(PAGE).toContain(`${name} ${version.split('.', 2).join('.')}`)
})
