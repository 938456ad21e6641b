// Compiles src into dist. The calculator page has its own project, since it runs in a browser.
import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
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

// Editors show the comment above a member, also through the mapped types that make the edge's public types from its
// table. So each row's help and default are written above its declaration.
const TABLE = 'dist/edge/sites/options'
const { OPTIONS } = await import(`./${TABLE}.js`)
const documented = readFileSync(`${TABLE}.d.ts`, 'utf8').replace(/^ {4}(\w+): \{$/gm, (line, name) => {
  const { help, default: value, defaultHelp = value !== undefined && `\`${JSON.stringify(value)}\`` } = OPTIONS[name]
  return `    /** ${help[0].toUpperCase()}${help.slice(1)}.${defaultHelp ? ` Default: ${defaultHelp}.` : ''} */\n${line}`
})
writeFileSync(`${TABLE}.d.ts`, documented)
