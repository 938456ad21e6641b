import { execFile } from 'node:child_process'
import { cpSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { publint } from 'publint'
import { expect, it } from 'vitest'
import { folder, ROOT } from '../support/system.js'

async function run(cwd, command, ...args) {
  const { stdout } = await promisify(execFile)(command, args, { cwd }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`)
  })
  return stdout
}

const install = (cwd, ...specs) => run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...specs)

/** The working tree as a git repository of its own, so that packing it does not rebuild the dist that other tests use. */
async function checkout() {
  const copy = folder()
  cpSync(ROOT, copy, {
    recursive: true,
    filter: (file) => !/^(node_modules|dist|\.git)$/.test(file.slice(ROOT.length)),
  })
  await run(copy, 'git', 'init', '--quiet')
  await run(copy, 'git', 'add', '.')
  await run(
    copy,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '--quiet',
    '--message',
    'test',
  )
  return copy
}

const USE = `
const options = { scheme: 'tencent-a', keys: ['someKey123'] }
const link = core.createSigner(options).sign('/a')
const app = Fastify({ rewriteUrl: plugin.rewriteUrl(options) }).register(plugin.default, options)
app.get('/a', (request) => request.edgeseal.cacheKey)
app.inject(link).then(({ body }) => {
  console.log(JSON.stringify([body, typeof middleware.default(options), ...[core, plugin, middleware, edge].map((entry) => Object.keys(entry).filter((name) => name !== '__esModule'))]))
})`

const ENTRIES = Object.entries({
  core: 'edgeseal',
  plugin: 'edgeseal/fastify',
  middleware: 'edgeseal/express',
  edge: 'edgeseal/edge',
})
const EXPECTED = [
  '/a',
  'function',
  ['ConfigError', 'createSigner', 'createVerifier', 'encodePath', 'explain'],
  ['default', 'rewriteUrl'],
  ['default'],
  ['createEdge'],
]

const TYPESCRIPT = `
import { createVerifier, explain, type Reason, type Scheme, type Token } from 'edgeseal'
import { createEdge } from 'edgeseal/edge'
import guard from 'edgeseal/express'
import plugin, { rewriteUrl } from 'edgeseal/fastify'
import express, { type Request, type Response } from 'express'
import Fastify from 'fastify'

const options = { scheme: 'tencent-a', keys: ['someKey123'], validity: [-60, 60] }
const verdict = createVerifier(options).verify('/a')
export const reason: Reason | string = verdict.ok ? verdict.cacheKey : verdict.reason
export const codes: string[] = explain('/a', options).hints.map(({ code }) => code)
// @ts-expect-error a refusal has no cache key
verdict.cacheKey
// @ts-expect-error a misspelt option
createVerifier({ ...options, validty: 1 })

const scheme: Scheme<Token & { text: string }, string> = {
  name: 'mine',
  read: ({ path }) => ({ signature: '', expiresAt: null, text: path }),
  signature: (token, key) => token.text + key,
}

const app = Fastify({ rewriteUrl: rewriteUrl(options) })
app.register(plugin, { scheme, keys: 'a', onReject: (refusal, _request, reply) => reply.send(refusal.reason) })
app.register(plugin, { verifier: createVerifier(options), mode: 'report' })
app.get('/', { config: { edgeseal: false } }, (request) => request.edgeseal?.ok)

express()
  .use(guard(options))
  .use(guard({ ...options, onReject: (_refusal, _req: Request, res: Response) => res.redirect('/') }))
  .get('/', (req, res) => res.json(req.edgeseal?.ok))

export const purged: Promise<number> = createEdge({ ...options, root: '.' }).purge({ prefix: '/' })
`

const consumer = () =>
  folder({
    'package.json': '{ "private": true }',
    'use.mjs': `import Fastify from 'fastify'\n${ENTRIES.map(([name, entry]) => `import * as ${name} from '${entry}'`).join('\n')}${USE}`,
    'use.cjs': `const Fastify = require('fastify')\n${ENTRIES.map(([name, entry]) => `const ${name} = require('${entry}')`).join('\n')}${USE}`,
  })

it('installs from its tarball into ESM, CommonJS and TypeScript projects', { timeout: 900_000 }, async () => {
  const source = await checkout()
  await run(source, 'npm', 'ci', '--prefer-offline')
  await run(source, 'npm', 'pack')
  const tarball = join(
    source,
    readdirSync(source).find((name) => name.endsWith('.tgz')),
  )
  expect((await publint({ pkgDir: source, level: 'warning' })).messages).toEqual([])

  const project = consumer()
  await install(project, tarball, '@types/node@20', '@types/express@5')
  for (const script of ['use.mjs', 'use.cjs'])
    expect(JSON.parse(await run(project, process.execPath, script))).toEqual(EXPECTED)
  expect(await run(project, join(project, 'node_modules/.bin/edgeseal'), 'schemes')).toContain('tencent-a')
  expect(readdirSync(join(project, 'node_modules/edgeseal/dist/edge/admin/page'))).toEqual([
    'icon.svg',
    'index.html',
    'script.js',
    'style.css',
  ])

  for (const name of ['use.mts', 'use.cts']) writeFileSync(join(project, name), TYPESCRIPT)
  const tsc = [
    join(ROOT, 'node_modules/typescript/bin/tsc'),
    '--strict',
    '--noEmit',
    '--module',
    'nodenext',
    'use.mts',
    'use.cts',
  ]
  expect(await run(project, process.execPath, ...tsc)).toBe('')
})

it('installs from a git URL', { timeout: 900_000 }, async () => {
  const project = consumer()
  await install(project, `git+${pathToFileURL(await checkout())}`)
  expect(JSON.parse(await run(project, process.execPath, 'use.mjs'))).toEqual(EXPECTED)
})
