// The recipe for Next.js, on one real build. Install Next.js with: npm ci --prefix test/runtimes
import { execFile } from 'node:child_process'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { createSigner } from 'edgeseal'
import { afterAll, beforeAll, describe, expect, it, onTestFailed } from 'vitest'
import { freePort, send } from '../support/http.js'
import { GOOGLE_KEY } from '../support/keys.js'
import { digestIn, KEY, modeA, NOW, typeA } from '../support/links.js'
import { PAGE } from '../support/recipes.js'
import { untilListening } from '../support/servers.js'
import { ROOT, start } from '../support/system.js'

const INSTALLED = join(ROOT, 'test/runtimes/node_modules')
const NEXT = join(INSTALLED, 'next/dist/bin/next')

/** No telemetry, and no look-up of Next's compiler in the registry. */
const OFFLINE = { NEXT_TELEMETRY_DISABLED: '1', NEXT_IGNORE_INCORRECT_LOCKFILE: '1' }

const printed = (name) => new RegExp(`^// ${name}\\n.*?(?=^\`\`\`)`, 'ms').exec(PAGE)[0]

const PIXEL = Buffer.from('R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7', 'base64')

const FILES = {
  'package.json': '{ "type": "module" }',
  // A build is slow, so this one also holds a copy of the recipe that takes other options from the environment.
  'recipe.js': printed('proxy.js'),
  'varied.js': printed('proxy.js').replace(/scope: .*/, "$& ...JSON.parse(process.env.OPTIONS ?? '{}'),"),
  'proxy.js': `import recipe from './recipe.js'
    import varied from './varied.js'
    export default process.env.OPTIONS ? varied : recipe`,
  'recipe.config.js': printed('next.config.js'),
  // The root takes in the linked packages. agentUpgrade would ask the registry for advisories. The rest saves time.
  'next.config.js': `import recipe from './recipe.config.js'
    const experimental = {
      agentUpgrade: false, cpus: 1, turbopackMinify: false, turbopackSourceMaps: false, turbopackFileSystemCacheForBuild: false,
    }
    export default { ...recipe, turbopack: { root: '/' }, experimental }`,
  'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>',
  'app/free/page.js': 'export default () => <p>for all</p>',
  'app/paid/page.js': 'export default () => <p>secret page</p>',
  'app/paid/route/[id]/route.js': `export const GET = async ({ url }, { params }) =>
    Response.json({ text: 'secret route', url, ...(await params) })`,
  'pages/paid/old.js': `export const getServerSideProps = () => ({ props: { text: 'secret props' } })
    export default ({ text }) => <p>{text}</p>`,
  'public/paid/视 频.txt': 'secret file',
  'public/paid/a.txt': 'secret file',
  'public/paid/a.gif': PIXEL,
  'public/free/a.gif': PIXEL,
}

const cwd = mkdtempSync(join(tmpdir(), 'edgeseal-'))
afterAll(() => rmSync(cwd, { recursive: true, force: true }))

beforeAll(async () => {
  for (const [name, content] of Object.entries(FILES)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true })
    writeFileSync(join(cwd, name), content)
  }
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(ROOT, join(cwd, 'node_modules/edgeseal'))
  for (const name of ['next', 'react', 'react-dom']) symlinkSync(join(INSTALLED, name), join(cwd, 'node_modules', name))
  // The build gets no key, so none can end up in its output.
  const env = { ...process.env, ...OFFLINE, NODE_ENV: 'production' }
  await promisify(execFile)(process.execPath, [NEXT, 'build'], { cwd, env, timeout: 280_000 })
}, 300_000)

/** Starts the recipe as it is printed, or with `options` laid over its own. Returns a function that sends to it. */
async function serve(options) {
  const port = await freePort()
  const env = { ...OFFLINE, NODE_ENV: 'production', CDN_KEY: KEY, OPTIONS: JSON.stringify(options) }
  const running = start(process.execPath, [NEXT, 'start', '--hostname', '127.0.0.1', '--port', port], { cwd, env })
  onTestFailed(() => console.error(running.output))
  await untilListening(port)
  return (path, headers) => send(`http://127.0.0.1:${port}`, path, { headers: { host: 'cdn.test', ...headers } })
}

const dataOf = (page) => `/_next/data/${readFileSync(join(cwd, '.next/BUILD_ID'), 'utf8')}${page}.json`
const optimised = (url) => `/_next/image?url=${encodeURIComponent(url)}&w=64&q=75`

describe.each([
  ['a query token, as printed', undefined, typeA],
  ['a path token', { scheme: 'cdnetworks-a' }, modeA],
])('Next.js with %s', (_name, options, sign) => {
  it('serves files, pages and route handlers to good links only', async () => {
    const ask = await serve(options)
    const files = ['/paid/a.txt', encodeURI('/paid/视 频.txt')]
    for (const path of [...files, '/paid', '/paid/old', dataOf('/paid/old'), '/paid/route/1']) {
      expect(await ask(sign(path)), path).toMatchObject({ status: 200, text: expect.stringContaining('secret') })
      const bad = [path, sign(path, { time: NOW }), sign(path, { key: 'forgedKey' }), sign('/zz').replace('/zz', path)]
      for (const link of bad) expect(await ask(link), link).toMatchObject({ status: 403, text: 'Forbidden\n' })
    }
    expect(await ask(sign('/paid/a.txt'), { range: 'bytes=7-' })).toMatchObject({ status: 206, text: 'file' })

    const link = sign('/paid/route/1')
    expect((await ask(link)).json).toMatchObject({ id: '1', url: expect.stringContaining(digestIn(link)) })
    expect((await ask(sign('/paid'))).headers['cache-control']).toBe('s-maxage=31536000')
  })

  it('leaves the exempt paths open, and no protected file or page under another name', async () => {
    const ask = await serve(options)
    const script = readdirSync(join(cwd, '.next/static/chunks')).find((name) => name.endsWith('.js'))
    for (const path of ['/free', '/free/a.gif', `/_next/static/chunks/${script}`, optimised('/free/a.gif')]) {
      expect((await ask(path)).status, path).toBe(200)
    }
    const spellings = [
      '/p%61id/a.txt',
      '/free/../paid/a.txt',
      '/free/..%2fpaid/a.txt',
      '/_next/static/../../paid/a.txt',
    ]
    for (const path of [...spellings, '/paid.rsc', '/paid.segments/_full.segment.rsc']) {
      expect((await ask(path)).status, path).toBe(403)
    }
    expect((await ask('/paid?_rsc', { rsc: '1' })).status).toBe(403)

    // Even a good link is turned away, since the optimiser's copy would outlast it.
    for (const url of ['/paid/a.gif', '/free/../paid/a.gif', sign('/paid/a.gif')]) {
      expect((await ask(optimised(url))).status, url).toBe(400)
    }
    expect((await ask(optimised('/free/..%2fpaid/a.gif'))).status).toBe(403)
  })
})

it('verifies a signature over the host and the query, given publicOrigin', async () => {
  const options = { scheme: 'google', keys: GOOGLE_KEY, publicOrigin: 'https://cdn.test' }
  const ask = await serve(options)
  const link = createSigner(options).sign('https://cdn.test/paid/a.txt?n=a%20b:c').slice('https://cdn.test'.length)
  expect([(await ask(link)).text, (await ask(link.replace('b:c', 'b:d'))).status]).toEqual(['secret file', 403])
})

it.each([
  [['/paid'], 200],
  [['/paid', '/_next/data'], 403],
])("with only %j, answers an unsigned request for a page's data with %i", async (paths, status) => {
  const ask = await serve({ scope: { only: { paths } } })
  expect([(await ask('/paid/old')).status, (await ask(dataOf('/paid/old'))).status]).toEqual([403, status])
})
