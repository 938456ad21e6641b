import { execFileSync } from 'node:child_process'
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))

export const FIRST_RELEASE = 'a6e6fac'
export const LATEST_RELEASE = '5f2d170'

/**
 * Builds a release from git in the empty folder `home`. It runs on today's libraries, so only edgeseal's own code differs.
 * http-cache-semantics is a dev dependency for the first one's sake.
 */
export function buildReleased(home, commit = FIRST_RELEASE) {
  const files = ['src', 'package.json', 'tsconfig.json']
  const input = execFileSync('git', ['archive', commit, ...files], { cwd: ROOT, maxBuffer: 2 ** 26 })
  execFileSync('tar', ['-x'], { cwd: home, input })
  symlinkSync(join(ROOT, 'node_modules'), join(home, 'node_modules'))
  const tsc = [join(ROOT, 'node_modules/typescript/bin/tsc'), '--noCheck', '--declaration', 'false']
  execFileSync(process.execPath, tsc, { cwd: home, stdio: 'inherit' })
  return home
}
