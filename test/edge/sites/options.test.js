import { readFileSync } from 'node:fs'
import { describe, expect, it, onTestFinished } from 'vitest'
import { ConfigError, findingText, warnTo } from '../../../src/core/errors.ts'
import { createEdge } from '../../../src/edge/index.ts'
import { compileServer, readOptions } from '../../../src/edge/sites/config.ts'
import { Sites } from '../../../src/edge/sites/index.ts'
import { OPTIONS, rowsAt } from '../../../src/edge/sites/options.ts'
import { findPreset } from '../../../src/schemes/catalog.ts'
import { startEdge, startOrigin } from '../../support/edge.js'
import { send } from '../../support/http.js'
import { KEY, typeA } from '../../support/links.js'
import { ODD_VALUES, RIGHT_VALUES } from '../../support/options.js'
import { folder } from '../../support/system.js'
import { warningsOf } from '../../support/warnings.js'

const SCHEME = { scheme: 'tencent-a', keys: KEY }
const HTTP = { origin: 'http://127.0.0.1:1' }
const HTTPS = { origin: 'https://127.0.0.1:1' }
const FOLDER = { root: '.' }
const BY_COOKIE = { scheme: 'akamai', keys: 'a1b2c3d4e5f6a7b8', carrier: 'cookie' }

/** What the checks say of a configuration: each warning, and then the error. */
function findingsOf(config) {
  const findings = []
  const warn = warnTo((finding) => findings.push(`warning: ${findingText(finding)}`))
  const edge = Object.fromEntries(Object.entries(config).filter(([name]) => OPTIONS[name]?.level !== 'serve'))
  try {
    readOptions('serve', config, warn)
    compileServer({ ...SCHEME, ...edge }, warn)
    new Sites({ ...SCHEME, ...edge }, warn)
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error
    findings.push(`error: ${error.message}`)
  }
  return findings
}

/** Other options beside which this one has an effect. */
const besideOf = (name) =>
  ({
    root: {},
    index: FOLDER,
    authHeader: { authOnly: true },
    tlsKey: { ...HTTPS, tlsCert: RIGHT_VALUES.tlsCert },
  })[name] ?? { ...HTTPS, signPlaylists: true, adminPort: 1 }

/** The odd values that are right for an option. */
function rightAmongOdd(name) {
  const { form, argument } = OPTIONS[name].type
  if (name === 'logger') return ['null', 'true', 'false']
  if (form === 'boolean') return ['true', 'false']
  if (/^(seconds|port)$/.test(argument) && name !== 'originTimeout') return ['zero']
  return /^(names|addresses)$/.test(argument) ? ['empty list'] : []
}

describe.each(Object.keys(OPTIONS))('%s', (name) => {
  const beside = name === 'authOnly' ? {} : besideOf(name)
  const configWith = (value) => ({ ...beside, ...(name === 'authOnly' && value !== true && HTTPS), [name]: value })

  it('takes a right value without a word', () => {
    expect(RIGHT_VALUES).toHaveProperty(name)
    expect(findingsOf(configWith(RIGHT_VALUES[name]))).toEqual([])
  })

  it('is named by an error or a warning for a wrong value of any type', () => {
    const namesIt = new RegExp(`^(error|warning): ${name}: `)
    const unnamed = Object.entries(ODD_VALUES).filter(([, value]) => !namesIt.test(findingsOf(configWith(value))[0]))
    expect(unnamed.map(([label]) => label)).toEqual(rightAmongOdd(name))
  })
})

it('serves with every odd value that loads', async () => {
  const origin = await startOrigin((_req, res) => res.end('a'))
  const loading = Object.keys(rowsAt('site', 'server'))
    .flatMap((name) => Object.values(ODD_VALUES).map((value) => ({ origin: origin.url, [name]: value })))
    .filter((config) => !findingsOf(config).some((finding) => finding.startsWith('error')))
  expect(loading.length).toBeGreaterThan(30)
  for (const config of loading) {
    let starting
    warningsOf(() => {
      starting = startEdge({ logLevel: 'silent', ...config })
    })
    expect((await (await starting).get('/a')).text).toBe('a')
  }
})

it.each([
  [{ ...HTTP, stripHeaders: ['cookie', 'Range', 'host'] }, /stripHeaders: cannot remove range, host,/],
  [{ ...FOLDER, stripHeaders: 'cookie' }, /stripHeaders: has no effect with root/],
  [{ ...HTTP, originToken: false }, /originToken: is neither 'keep' nor 'strip'/],
  [{ ...FOLDER, originToken: 'keep' }, /originToken: has no effect with root/],
  [{ ...HTTP, cors: ['https://a.com', 'https://*.a.com'] }, /cors: https:\/\/\*\.a\.com matches no page/],
  [{ ...HTTP, cors: 'https://.a.com' }, /cors: .* matches no page/],
  [{ ...HTTP, cors: 'wss://a.com' }, /cors: .* matches no page/],
  [{ ...HTTP, redis: 'redis://127.0.0.1?db=2' }, /redis: what follows \? or # is ignored.*6379\/2/],
  [{ ...HTTP, redis: 'redis://127.0.0.1?password=hunter2' }, /redis: (?!.*hunter2)/],
  [{ ...FOLDER, originCa: 'nowhere.pem' }, /originCa: has no effect with root/],
  [{ ...FOLDER, originHost: 5 }, /originHost: has no effect with root/],
  [{ ...FOLDER, originTimeout: 5 }, /originTimeout: has no effect with root/],
  [{ ...HTTP, originCa: RIGHT_VALUES.originCa }, /originCa: has no effect on an origin without HTTPS/],
  [{ ...HTTPS, originCa: RIGHT_VALUES.tlsKey }, /originCa: holds no certificate/],
  [{ ...HTTP, playlistScope: 'folder' }, /playlistScope: has no effect without signPlaylists/],
  [{ ...HTTP, defaultTtl: 5, forceTtl: 6 }, /defaultTtl: has no effect beside forceTtl/],
  [{ ...HTTP, logger: console, logLevel: 'warn' }, /logLevel: has no effect beside logger/],
  [
    { ...HTTP, scheme: 'akamai', keys: 'a1b2c3d4e5f6a7b8', carrier: 'header', signRedirects: true },
    /signRedirects: has no/,
  ],
  [{ ...FOLDER, ...BY_COOKIE, signPlaylists: true }, /signPlaylists: has no effect where tokens are not in the URL/],
  [{ ...HTTP, trustProxy: '1' }, /trustProxy: takes no count of hops/],
  [{ sites: { a: { ...FOLDER, originHost: 'a' } } }, /sites\.a\.originHost: has no effect with root/],
  [{ originHost: 'a', sites: { a: FOLDER, b: FOLDER } }, /: originHost: has no effect with root/],
  [{ ...HTTP, forceTtl: 'x', sites: { a: { forceTtl: 1 } } }, /: forceTtl: has no effect where every site overrides/],
])('loads, and warns once, in case %#', (config, message) => {
  expect(findingsOf(config)).toEqual([expect.stringMatching(new RegExp(`^(?=warning).*${message.source}`))])
})

it.each([
  { originHost: 'a', sites: { a: FOLDER, b: HTTP } },
  { ...HTTP, defaultTtl: 5, sites: { a: { forceTtl: 6 }, b: null } },
  { ...HTTP, scheme: 'alibaba-a', playlistScope: 'folder' },
  { ...HTTP, index: false },
  { ...HTTP, ...BY_COOKIE, signPlaylists: true },
  { ...FOLDER, scheme: undefined, keys: undefined, anyOf: [BY_COOKIE, SCHEME], signPlaylists: true },
  { authOnly: true, originToken: 'keep' },
])('has nothing to say of %j', (config) => expect(findingsOf(config)).toEqual([]))

it.each([
  [{ ...HTTP, index: true }, 'index'],
  [{ sites: { a: { ...HTTP, index: true } } }, 'sites.a.index'],
  [{ authOnly: true, cors: true }, 'cors'],
  [{ authOnly: true, defaultTtl: 1, sites: { a: {} } }, 'defaultTtl'],
  [{ ...HTTP, authHeader: 'a' }, 'authHeader'],
])('refuses %j', (config, option) => {
  expect(findingsOf(config)).toEqual([expect.stringContaining(`error: ${option}: has no effect`)])
})

it("keeps the general folder's index from a site that has an origin", async () => {
  const origin = await startOrigin((req, res) => res.end(`origin ${req.url}`))
  const sites = { 'a.test': { origin: origin.url, originToken: 'strip' }, '*': {} }
  const { base } = await startEdge({ root: folder({ 'index.html': 'folder' }), index: true, sites })
  const textAt = async (host) => (await send(base, typeA('/'), { headers: { host } })).text
  expect([await textAt('a.test'), await textAt('b.test')]).toEqual(['origin /', 'folder'])
})

it("leaves a redirect unsigned, and no rejection unhandled, where a custom scheme's sign is async", async () => {
  const origin = await startOrigin((_req, res) => res.writeHead(302, { location: '/b' }).end())
  const scheme = { ...findPreset('tencent-a').create({}), sign: () => Promise.reject(new Error('no key service')) }
  const { get } = await startEdge({ scheme, origin: origin.url, signRedirects: true })
  expect((await get('/a')).headers.location).toBe('/b')
})

it('warns through the process, also as the callback of map', () => {
  const configs = [{ ...SCHEME, ...FOLDER, originHost: 'a' }]
  expect(warningsOf(() => configs.map(createEdge))).toEqual([expect.stringMatching(/^originHost: has no effect/)])
})

describe('reload', () => {
  const START = { ...SCHEME, ...FOLDER, cacheSize: '8MiB' }

  it('refuses what a start would refuse', () => {
    expect(() => createEdge(START).reload({ ...START, trustProxy: '10.0.0.0/99' })).toThrow(/^trustProxy: must list/)
  })

  it.each([
    [{ cacheSize: '9MiB', drainTimeout: 1 }, ['cacheSize', 'drainTimeout']],
    [{ tlsCert: RIGHT_VALUES.tlsCert }, ['tlsCert']],
    [{ cacheSize: 8 * 2 ** 20, forceTtl: 1 }, []],
    [{ cacheSize: undefined }, []],
  ])('names what only a restart changes, in case %#', (changes, names) => {
    const edge = createEdge(START)
    expect(warningsOf(() => edge.reload({ ...START, ...changes }))).toEqual(
      names.map((name) => expect.stringContaining(`${name}: only a restart`)),
    )
  })

  const warningsAt = (start, next) => {
    const edge = createEdge({ ...SCHEME, ...start })
    return warningsOf(() => edge.reload({ ...SCHEME, ...next }))
  }

  it.each([
    ['trustProxy', FOLDER],
    ['authHeader', { authOnly: true }],
  ])('says that %s stays in force if it is left out', (name, rest) => {
    const start = { ...rest, [name]: RIGHT_VALUES[name] }
    expect(warningsAt(start, rest)).toEqual([expect.stringMatching(`^${name}: .* stays in force`)])
    expect([warningsAt(start, start), warningsAt(rest, rest)]).toEqual([[], []])
  })

  it.each([
    [HTTP, { ...HTTP, authOnly: true }, /^authOnly: .* a start would refuse .*origin: has no effect with authOnly/],
    [{ authOnly: true }, { authOnly: false }, /^authOnly: .* a start would refuse .*exactly one of/],
  ])('says that the next start would fail, in case %#', (start, next, message) => {
    expect(warningsAt(start, next)).toEqual([expect.stringMatching(message)])
  })

  it('takes the sites alone in auth-only mode', () => expect(warningsAt({ authOnly: true }, {})).toEqual([]))

  it('needs a restart for an option of the server whose row says nothing of reloads', () => {
    OPTIONS.added = { level: 'server', type: OPTIONS.authOnly.type, help: '' }
    onTestFinished(() => delete OPTIONS.added)
    expect(warningsAt(FOLDER, { ...FOLDER, added: true })).toEqual([expect.stringMatching(/^added: only a restart/)])
  })
})

it('has each option in the docs, with the default of its row', () => {
  const docs = ['edge', 'operations'].map((page) => readFileSync(`docs/${page}.md`, 'utf8')).join('\n')
  for (const [name, row] of Object.entries(OPTIONS)) {
    const [, stated] = new RegExp(`^\\| (?:\`\\w+\`, )?\`${name}\`(?:, \`\\w+\`)? \\|(.*?)\\|`, 'm').exec(docs) ?? []
    const value = row.serveDefault ?? row.default ?? ''
    const words = value === false ? 'off' : Array.isArray(value) ? 'none' : String(value)
    expect(stated, name).toMatch(new RegExp(words && `^ \`?${words}\\b`))
  }
})
