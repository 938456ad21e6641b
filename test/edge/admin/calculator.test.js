import { describe, expect, it } from 'vitest'
import { createVerifier } from '../../../src/api.ts'
import { render } from '../../../src/core/errors.ts'
import { ALL_PRESETS } from '../../../src/schemes/catalog.ts'
import { adminOf } from '../../support/admin.js'
import { listen } from '../../support/http.js'
import { GOOGLE_KEY } from '../../support/keys.js'
import { KEY, NOW, typeA } from '../../support/links.js'

const OPTIONS = { scheme: 'tencent-a', keys: KEY }
const SITES = { sites: { 'a.test': {}, 'g.test': { scheme: 'google', keys: GOOGLE_KEY } } }

const ask = (route, form, edge) => adminOf(edge).post(`/calculator/${route}`, form)

it("lists the sites and every preset, without the sites' keys", async () => {
  const response = await adminOf({ config: SITES }).get('/calculator/choices')
  const { sites, schemes } = response.json()
  expect(sites).toMatchObject([
    { name: 'a.test', scheme: 'tencent-a' },
    { name: 'g.test', scheme: 'google' },
  ])
  expect(schemes.map(({ name }) => name)).toEqual(ALL_PRESETS.map(({ name }) => name))
  expect(schemes.find(({ name }) => name === 'google').namedKeys).toBe(true)
  expect(response.body).not.toContain(KEY)
})

it.each([
  [{ scheme: 'tencent-a', validity: 600 }, 600, ['rand', 'uid']],
  [{ scheme: 'cdnetworks-a', validity: '-60,90' }, 90, []],
  [{ scheme: 'cdnetworks-a', validity: '-' }, null, []],
  [{ scheme: 'nginx', template: '$secure_link_expires$uri$remote_addr $key' }, 1800, ['ip']],
])('describes %j before there is a key', async (options, lifetime, signOptions) => {
  const described = await ask('describe', { options })
  expect([described.lifetime, described.signOptions.map(({ name }) => name)]).toEqual([lifetime, signOptions])
})

describe('signing', () => {
  it.each([
    ['a.test', /^http:\/\/a\.test:8080\/v\.mp4\?sign=/, OPTIONS],
    ['g.test', /^https:\/\/g\.test:8080\/v\.mp4\?Expires=/, SITES.sites['g.test']],
  ])('gives a path of the site %s its address', async (site, shape, options) => {
    const { url } = await ask('sign', { site, url: '/v.mp4' }, { config: SITES })
    expect(url).toMatch(shape)
    expect(createVerifier(options).verify(url).ok).toBe(true)
  })

  it('names loopback for an edge that listens on every address', async () => {
    const { url } = await ask('sign', { site: '*', url: '/a' }, { url: 'http://0.0.0.0:8080' })
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:8080\/a\?/)
  })

  it('gives the headers, the address and the method with which the link then passes', async () => {
    const template = '$secure_link_expires$uri $remote_addr $request_method $http_x_user $key'
    const options = { scheme: 'nginx', keys: KEY, template, secureLink: '$cookie_md5,$cookie_expires' }
    const signOptions = { method: 'PUT', requestHeaders: 'X-User: ann' }
    const { status, ...request } = await ask('sign', { options, url: '/a b', ip: '192.0.2.1', signOptions })
    expect(request).toEqual({
      url: '/a%20b',
      header: expect.stringMatching(/^Cookie: md5=.+\nx-user: ann$/),
      ip: '192.0.2.1',
      method: 'PUT',
    })
    expect((await ask('explain', { options, ...request })).outcome).toBe('accepted')
    expect((await ask('explain', { options, ...request, ip: '192.0.2.2' })).outcome).toBe('mismatch')
  })
})

describe('explaining', () => {
  it("shows a link's parts and its life", async () => {
    const url = typeA('/%E4%B8%AD%E2%80%AE.mp4?w=1', { time: NOW })
    const edge = { config: { clock: () => NOW + 60, validity: 600 } }
    const explained = await ask('explain', { site: '*', url }, edge)
    expect(explained).toMatchObject({
      outcome: 'accepted',
      decodedPath: '/中%E2%80%AE.mp4',
      life: { from: NOW, until: NOW + 600, now: NOW + 60 },
    })
    expect(explained.times).toEqual({ 'Token time': NOW, 'Passes until': NOW + 600, Now: NOW + 60 })
    expect(explained.parts.map(({ text }) => text).join('')).toBe(url)
    expect(JSON.stringify(explained)).not.toContain(KEY)
  })

  it('marks the option that a hint says to set, and not the text of the link', async () => {
    const { hints } = await ask('explain', { options: OPTIONS, url: typeA('/a').replace('sign=', 'timeParam=') })
    expect(hints[0].code).toBe('param-name')
    expect(render(hints[0].text, (name) => `<${name}>`)).toMatch(/is in timeParam;.* set <signParam> to timeParam/)
  })

  it("gives the visitor's warnings to the page, once each", async () => {
    const explained = await ask('explain', { options: { scheme: 'alibaba-a', keys: 'changeme' }, url: '/a b' })
    expect(explained.warnings).toEqual([expect.stringMatching(/^keys\[0\]: is a placeholder/)])
    expect(explained.findings).toMatchObject([{ code: 'suspect', path: ['keys', 0] }])
  })

  it('names the presets that fit a link when there is no key', async () => {
    const { candidates, hints } = await ask('identify', { options: { scheme: 'nginx' }, url: `${typeA('/a')}.` })
    expect(candidates).toContainEqual({ scheme: 'tencent-a', options: {} })
    expect(hints).toMatchObject([{ code: 'link-altered' }])
  })
})

it.each([
  [{ site: 'gone.test', url: '/a' }, ['site']],
  [{ options: OPTIONS }, ['url']],
  [{ options: { scheme: { name: 'mine' }, keys: KEY }, url: '/a' }, ['scheme']],
  [{ options: { ...OPTIONS, keys: '!' }, url: '/a' }, ['keys', 0]],
  [{ options: OPTIONS, url: '/a', header: 'no colon' }, ['header']],
  [{ options: OPTIONS, url: '/a', expiresIn: -1 }, ['expiresIn']],
])('says which field of %j is wrong', async (form, path) => {
  expect(await ask('sign', form)).toMatchObject({ status: 400, error: expect.any(String), finding: { path } })
})

describe('fetching', () => {
  async function standIn() {
    const seen = []
    const url = await listen((req, res) => {
      seen.push([req.headers.host.replace(/:\d+$/, ''), req.url, req.headers.cookie])
      res.writeHead(206, { 'x-cache': 'HIT', 'set-cookie': 'a=b', 'content-length': 0 }).end()
    })
    return { seen, edge: { url, config: SITES } }
  }

  it.each([
    ['/a?w=1', 'a.test'],
    ['https://a.test/a?w=1', 'a.test'],
    ['https://g.test/a?w=1', 'a.test'],
  ])('asks this edge for %s under the chosen site, and shows some headers', async (url, host) => {
    const { seen, edge } = await standIn()
    const { status, headers } = await ask('fetch', { site: 'a.test', url, header: 'Cookie: a=1\n\ncookie: b=2' }, edge)
    expect([status, Object.fromEntries(headers)]).toEqual([206, { 'x-cache': 'HIT', 'content-length': '0' }])
    expect(seen).toEqual([[host, '/a?w=1', 'a=1; b=2']])
  })

  it('refuses what is no link', async () => {
    const { seen, edge } = await standIn()
    expect(await ask('fetch', { site: 'a.test', url: 'a.mp4' }, edge)).toMatchObject({ finding: { path: ['url'] } })
    expect(seen).toEqual([])
  })

  it('says so when the edge gives no answer', async () => {
    const url = await listen((req) => req.socket.destroy())
    expect((await ask('fetch', { site: '*', url: '/a' }, { url })).error).toMatch(/no answer \(ECONNRESET\)/)
  })
})
