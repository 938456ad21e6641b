// The packed tarball, in projects as users have them.
import { copyFileSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { publint } from 'publint'
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest'
import { consumer, copySource, install, installedIn, node, pack, run, TSC } from '../package/install.js'
import { freePort, send } from '../support/http.js'
import { digestIn, KEY, typeA } from '../support/links.js'
import { folder, ROOT, start } from '../support/system.js'

vi.setConfig({ testTimeout: 600_000 })

const EXPORTS = {
  edgeseal: ['ConfigError', 'createSigner', 'createVerifier', 'encodePath', 'explain'],
  'edgeseal/fastify': ['default', 'rewriteUrl'],
  'edgeseal/express': ['default'],
  'edgeseal/fetch': ['default', 'verdictOf'],
  'edgeseal/edge': ['createEdge'],
}
const GUARDED = { fastify: [200, 403], express: [200, 403], fetch: [200, 403], edge: [200, 403] }
const FLAGS = ['--scheme', 'tencent-a', '--key', KEY]

const source = mkdtempSync(join(tmpdir(), 'edgeseal-'))
let tarball
beforeAll(async () => {
  tarball = await pack(source)
})
afterAll(() => rmSync(source, { recursive: true, force: true }))

async function projectWith(...specs) {
  const project = consumer()
  await install(project, ...specs, tarball)
  return project
}

const bin = (project) => join(project, 'node_modules/.bin/edgeseal')
const versionsOf = (name, project) => installedIn(project).flatMap((item) => (item.name === name ? item.version : []))
const tsc = (project, ...args) => node(project, TSC, '--strict', '--target', 'es2022', '--outDir', 'out', ...args)

/** `serve` with all that it loads late: the admin port, metrics and the Redis client, whose server is down. */
async function expectServes(project, ...flags) {
  const redis = `redis://127.0.0.1:${await freePort()}`
  const args = ['serve', '--root', '.', '--port', '0', '--admin-port', '0', '--redis', redis, ...FLAGS, ...flags]
  const edge = start(bin(project), args, { cwd: project })
  const [, base] = await edge.until(/edge listening at (http[^"\s]+)/)
  const [, admin] = await edge.until(/admin listening at (http[^"\s]+)/)
  const link = typeA('/package.json')
  expect((await send(base, link)).json).toMatchObject({ private: true })
  expect((await send(base, link.replace('package', 'other'))).status).toBe(403)
  for (const path of ['/', '/script.js', '/style.css', '/icon.svg', '/metrics'])
    expect((await send(admin, path)).status, path).toBe(200)
  await edge.until(/mismatch/)
  expect(edge.output).not.toMatch(new RegExp(`${digestIn(link)}|FSTDEP|FSTWRN`))
}

it('passes publint and Are the Types Wrong', async () => {
  expect((await publint({ pkgDir: source, level: 'warning' })).messages).toEqual([])
  // That rule is about Node before 20.19, which could not require an ES module.
  await run(ROOT, 'node_modules/.bin/attw', tarball, '--no-definitely-typed', '--ignore-rules', 'cjs-resolves-to-esm')
})

describe('a plain install', () => {
  it('has 65 packages or fewer, of which only one that the README names asks for a newer Node', async () => {
    const project = consumer()
    const { stderr } = await install(project, tarball)
    expect(installedIn(project).length).toBeLessThanOrEqual(65)
    const warned = [...stderr.matchAll(/EBADENGINE +package: '(.+)@/g)].map(([, name]) => name)
    expect(warned.filter((name) => name !== 'cookie')).toEqual([])
  })

  it('has every entry, for import and for require', async () => {
    const project = await projectWith()
    expect(JSON.parse(await node(project, 'use.mjs'))).toEqual(GUARDED)
    const required = JSON.parse(await node(project, 'use.cjs'))
    expect(required).toEqual({ exported: EXPORTS, body: '/a', middleware: ['function', 'function'] })
  })

  it('has every command', async () => {
    const project = await projectWith()
    const edgeseal = async (...args) => (await run(project, bin(project), ...args)).stdout.trim()
    expect(await edgeseal('schemes')).toContain('tencent-a')
    writeFileSync(join(project, 'a.yaml'), `scheme: tencent-a\nkeys: ['${await edgeseal('keygen')}']`)
    const link = await edgeseal('sign', '/a', '--config', 'a.yaml')
    expect(await edgeseal('verify', link, '--config', 'a.yaml')).toMatch(/^accepted/)
    expect(await edgeseal('explain', link, '--config', 'a.yaml')).toContain(digestIn(link))
    for (const format of ['json', 'pretty']) await expectServes(project, '--log-format', format)
    const [page] = await start(bin(project), ['calculator', '--port', '0']).until(/http:\/\/127.0.0.1:\d+/)
    expect((await send(page, '/')).text).toContain('<title>')
  })

  it('has every file that its pages link to', async () => {
    const home = join(await projectWith(), 'node_modules/edgeseal')
    const pages = readdirSync(home, { recursive: true }).filter((file) => /^(?!node_modules).*\.md$/.test(file))
    const links = pages.flatMap((page) =>
      [...readFileSync(join(home, page), 'utf8').matchAll(/\]\((?!\w+:)([^)#\s]+)/g)].map(([, link]) =>
        join(dirname(page), link),
      ),
    )
    expect(links).toContain('docs/frameworks.md')
    expect(links.filter((link) => !existsSync(join(home, link)))).toEqual([])
  })
})

it('has types under each module setting, and its compiled users run', async () => {
  const project = await projectWith('@types/node@20', '@types/express@5')
  for (const kind of ['mts', 'cts']) {
    copyFileSync(join(project, 'app.ts'), join(project, `app-${kind}.${kind}`))
    copyFileSync(join(ROOT, 'test/released/consumer.ts'), join(project, `released-${kind}.${kind}`))
  }
  await tsc(project, '--module', 'nodenext', 'app-mts.mts', 'app-cts.cts', 'released-mts.mts', 'released-cts.cts')
  await tsc(project, '--module', 'preserve', '--noEmit', 'app.ts')
  // Without esModuleInterop, the output calls `.default`. pino's types need that option, or skipLibCheck.
  await tsc(project, '--module', 'commonjs', '--skipLibCheck', 'app.ts')
  await tsc(project, '--module', 'commonjs', '--esModuleInterop', '--outDir', 'out/interop', 'app.ts')
  for (const script of ['app-mts.mjs', 'app-cts.cjs', 'app.js', 'interop/app.js'])
    expect(await node(project, `out/${script}`), script).toBe('/a\n')
})

describe('an app with its own Fastify', () => {
  it.each(['5.0', '5.6', '5'])('keeps one copy of %s, on which all of it compiles and runs', async (version) => {
    const project = await projectWith(`fastify@${version}`, '@types/node@20')
    expect(versionsOf('fastify', project)).toEqual([expect.stringMatching(`^${version}\\.`)])
    await tsc(project, '--module', 'nodenext', 'app.ts')
    expect(await node(project, 'out/app.js')).toBe('/a\n')
    expect(JSON.parse(await node(project, 'use.mjs'))).toEqual(GUARDED)
    await expectServes(project)
  })

  it.each([11, 12])("shares NestJS %i's copy", async (major) => {
    const project = consumer()
    const nest = ['core', 'common', 'platform-fastify'].map((name) => `@nestjs/${name}@${major}`)
    await install(project, ...nest, '@types/node@20')
    await install(project, tarball)
    expect(versionsOf('fastify', project)).toHaveLength(1)
    await tsc(project, '--module', 'nodenext', '--experimentalDecorators', '--skipLibCheck', 'nest.ts')
    expect(await node(project, 'out/nest.js')).toBe('200\n403\n')
    await expectServes(project)
  })
})

it.each([
  ['alone', [], 1],
  ["beside Express, whose older cookie pushes Fastify's into a nested folder", ['express@5'], 2],
])("loads under Jest with the manual's configuration, %s", async (_name, others, cookies) => {
  const project = await projectWith('jest@30', '@babel/plugin-transform-modules-commonjs@7', ...others)
  expect(versionsOf('cookie', project)).toHaveLength(cookies)
  // Babel compiles the package inside the first test that loads it, which can outlast Jest's five seconds.
  const report = await node(project, 'node_modules/jest/bin/jest.js', '--json', '--no-cache', '--testTimeout=120000')
  expect(JSON.parse(report)).toMatchObject({ numPassedTests: 3 })
  const recipe = readFileSync(join(project, 'jest.config.cjs'), 'utf8')
  expect(readFileSync(join(ROOT, 'docs/frameworks.md'), 'utf8')).toContain(recipe)
})

it('installs from a git URL', async () => {
  const repository = copySource(folder())
  const git = (...args) => run(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args)
  await git('init', '--quiet')
  await git('add', '.')
  await git('commit', '--quiet', '--message', 'test')
  const project = consumer()
  await install(project, `git+${pathToFileURL(repository)}`)
  expect(JSON.parse(await node(project, 'use.mjs'))).toEqual(GUARDED)
})
