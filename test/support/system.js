import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished, vi } from 'vitest'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = join(ROOT, 'dist/cli/main.js')

/** A folder of `files` that lasts for this test. */
export function folder(files = {}) {
  const root = mkdtempSync(join(tmpdir(), 'edgeseal-'))
  chmodSync(root, 0o755)
  onTestFinished(() => rmSync(root, { recursive: true, force: true }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), content)
  }
  return root
}

const environment = (env) => ({ ...process.env, EDGESEAL_KEY: '', ...env })

export function cli(args, { env, input = '', cwd } = {}) {
  return spawnSync(process.execPath, [CLI, ...args], {
    env: environment(env),
    input,
    cwd,
    encoding: 'utf8',
    timeout: 30_000,
  })
}

/** Starts a program for this test. `until` waits for a pattern in its output and returns the match. */
export function start(command, args, { env, cwd, stopWith = 'SIGKILL' } = {}) {
  const child = spawn(command, args, { env: environment(env), cwd })
  const running = { child, output: '', exited: once(child, 'exit') }
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      running.output += chunk
    })
  }
  running.until = (pattern) =>
    eventually(() => running.output.match(pattern) ?? Promise.reject(new Error(`no ${pattern} in: ${running.output}`)))
  onTestFinished(async () => {
    child.kill(stopWith)
    await running.exited
  })
  return running
}

export const eventually = (check, timeout = 20_000) => vi.waitFor(check, { timeout, interval: 20 })
