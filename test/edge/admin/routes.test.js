import { Counter, Registry } from 'prom-client'
import { describe, expect, it, vi } from 'vitest'
import { adminOf } from '../../support/admin.js'

const TOKEN = 'a-token-of-some-length'

describe('access', () => {
  it.each([
    ['/health', { host: 'localhost:8081' }, 200],
    ['/health', { host: '[::1]:8081' }, 200],
    ['/health', { host: 'other.test' }, 403],
    ['/health', { host: 'localhost.other.test' }, 403],
    ['/health', { host: 'localhost:1', origin: 'http://localhost:1', 'sec-fetch-site': 'same-origin' }, 200],
    ['/health', { host: 'localhost:1', origin: 'http://localhost:2' }, 403],
    ['/health', { origin: 'null' }, 403],
    ['/health', { 'sec-fetch-site': 'same-site' }, 403],
    ['/', { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' }, 200],
    ['/', { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'iframe' }, 403],
    ['/health', { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' }, 403],
  ])('on loopback answers %s with %j by %i', async (url, headers, status) => {
    expect((await adminOf().get(url, headers)).statusCode).toBe(status)
  })

  it.each([
    [`Bearer ${TOKEN}`, 200],
    [`bearer ${TOKEN}`, 200],
    [`Basic ${btoa(`anyone:${TOKEN}`)}`, 200],
    [`Basic ${btoa(`${TOKEN}:`)}`, 401],
    [`Bearer ${TOKEN}x`, 401],
    [`Digest ${TOKEN}`, 401],
    ['', 401],
  ])('with a token answers %j by %i, under any host name', async (authorization, status) => {
    const { get } = adminOf({ access: { local: false, token: TOKEN } })
    const { statusCode, headers } = await get('/health', { host: 'edge.test', authorization })
    expect([statusCode, 'www-authenticate' in headers]).toEqual([status, status === 401])
  })

  it('does not tell a stranger which routes exist', async () => {
    const { get } = adminOf({ access: { local: true, token: TOKEN } })
    expect((await get('/nothing')).statusCode).toBe(401)
    expect((await get('/nothing', { authorization: `Bearer ${TOKEN}` })).statusCode).toBe(404)
  })

  it('serves the page so that it is neither kept nor framed, and none of its sources', async () => {
    const { get } = adminOf()
    expect((await get('/')).headers).toMatchObject({
      'content-type': 'text/html; charset=utf-8',
      'cache-control': 'no-store',
      'content-security-policy': expect.stringContaining("frame-ancestors 'none'"),
    })
    expect((await get('/tsconfig.json')).statusCode).toBe(404)
  })
})

it.each([
  ['ok', 200],
  ['draining', 503],
  ['no-workers', 503],
])('reports the health %s with %i', async (status, code) => {
  const response = await adminOf({ health: () => status }).get('/health')
  expect([response.statusCode, response.json()]).toEqual([code, { status }])
})

it("adds up the workers' metrics", async () => {
  const snapshot = (count) => {
    const registry = new Registry()
    new Counter({ name: 'pulls_total', help: 'Pulls', registers: [registry] }).inc(count)
    return registry.getMetricsAsJSON()
  }
  const { get } = adminOf({ metrics: () => Promise.all([2, 3].map(snapshot)) })
  expect((await get('/metrics')).body).toMatch(/^pulls_total 5$/m)
})

it('logs a fault of its own, and keeps it from the client', async () => {
  const { get, logs } = adminOf({ metrics: () => Promise.reject(new Error('in /srv/private')) })
  const response = await get('/metrics')
  expect([response.statusCode, response.json()]).toEqual([500, { error: 'Internal error' }])
  expect(JSON.stringify(logs)).toContain('in /srv/private')
})

describe('a purge', () => {
  it('reaches the edge, and gives its count', async () => {
    const purge = vi.fn(async () => 3)
    expect(await adminOf({ purge }).post('/purge', { prefix: '/v/' })).toEqual({ status: 200, purged: 3 })
    expect(purge.mock.calls).toEqual([[{ prefix: '/v/' }]])
  })

  it.each([
    [{}, 'application/json', 400],
    [{ url: '/a', prefix: '/' }, 'application/json', 400],
    [{ url: 'a' }, 'application/json', 400],
    ['{', 'application/json', 400],
    ['{ "prefix": "/" }', 'text/plain', 415],
  ])('of %j as %s gets %i, and purges nothing', async (body, type, status) => {
    const purge = vi.fn()
    expect((await adminOf({ purge }).post('/purge', body, { 'content-type': type })).status).toBe(status)
    expect(purge).not.toHaveBeenCalled()
  })

  it('that does not finish gets 503, with the cause', async () => {
    const { post } = adminOf({ purge: () => Promise.reject(new Error('Redis is down')) })
    expect(await post('/purge', { url: '/a' })).toEqual({ status: 503, error: 'Redis is down' })
  })
})
