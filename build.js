// Compiles src into dist. The calculator page has its own project, since it runs in a browser.
import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'

const PAGE = 'edge/admin/page'
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')

rmSync('dist', { recursive: true, force: true })
for (const project of ['.', `src/${PAGE}`]) {
  const { status } = spawnSync(process.execPath, [tsc, '--project', project], { stdio: 'inherit' })
  if (status !== 0) process.exit(1)
}
cpSync(`src/${PAGE}`, `dist/${PAGE}`, { recursive: true, filter: (file) => !/\.(ts|json)$/.test(file) })
chmodSync('dist/cli/main.js', 0o755)
