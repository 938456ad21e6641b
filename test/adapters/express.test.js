import express5 from 'express'
import express4 from 'express4'
import { describe, expect, it, vi } from 'vitest'
import edgeseal from '../../src/adapters/express/index.ts'
import { listen, send, sendRaw } from '../support/http.js'
import { KEY, modeA, NOW, typeA } from '../support/links.js'
import { folder } from '../support/system.js'

const QUERY = { scheme: 'tencent-a', keys: KEY }
const PATH = { scheme: 'cdnetworks-a', keys: KEY }

const echo = ({ url, query, params, edgeseal }, res) => res.json({ url, query, params, edgeseal })

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s', (_name, express) => {
  const start = (...middleware) =>
    listen(
      express()
        .use(...middleware)
        .all('/v/:id', echo)
        .use(echo),
    )

  it('refuses with a fixed, uncacheable 403', async () => {
    expect(await send(await start(edgeseal({ ...QUERY, exposeReason: true })), '/v/1')).toMatchObject({
      status: 403,
      text: 'Forbidden\n',
      headers: { 'cache-control': 'no-store', 'x-edgeseal-reason': 'missing' },
    })
  })

  it('verifies the whole URL when mounted, and hides the token', async () => {
    const base = await start('/media', edgeseal(QUERY))
    const { json } = await send(base, typeA('/media/a?w=1'))
    expect(json).toMatchObject({ url: '/media/a?w=1', edgeseal: { ok: true, cacheKey: '/media/a?w=1' } })
    expect(json.query).toEqual({ w: '1' })
    expect((await send(base, `/media${typeA('/a')}`)).status).toBe(403)
  })

  it('judges scope with the mount path', async () => {
    const base = await start('/media', edgeseal({ ...QUERY, scope: { except: { paths: '/media/free' } } }))
    expect([(await send(base, '/media/free/a')).status, (await send(base, '/media/a')).status]).toEqual([200, 403])
  })

  it('routes a path token, and removes it once however often it is used', async () => {
    const base = await start(edgeseal(PATH), edgeseal(PATH))
    expect((await send(base, modeA('/v/7'))).json).toMatchObject({ url: '/v/7', params: { id: '7' } })
    const inner = modeA('/v/7')
    expect((await send(base, modeA(inner))).json.url).toBe(inner)
  })

  it.each([
    [QUERY, typeA],
    [PATH, modeA],
  ])('guards express.static, for HEAD, ranges and absolute-form targets', async (options, sign) => {
    const app = express().use(edgeseal(options))
    const base = await listen(app.use('/media', express.static(folder({ 'a b.txt': '0123456789' }))))
    const link = sign('/media/a%20b.txt')
    expect((await send(base, '/media/a%20b.txt')).status).toBe(403)
    expect((await send(base, link, { method: 'HEAD' })).status).toBe(200)
    expect((await send(base, link, { method: 'DELETE' })).status).toBe(403)
    expect(await send(base, link, { headers: { range: 'bytes=2-4' } })).toMatchObject({ status: 206, text: '234' })
    const ask = (path) => sendRaw(base, `GET http://cdn.test${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`)
    expect(await ask(link)).toMatch(/0123456789$/)
    expect(await ask('/media/a%20b.txt')).toMatch(/^HTTP\/1.1 403/)
  })

  it('does not exempt a path that was rewritten into the scope', async () => {
    const alias = (req, _res, next) => {
      req.url = req.url.replace('/alias', '/v')
      next()
    }
    const base = await start(alias, edgeseal({ ...QUERY, scope: { only: { paths: '/v' } } }))
    expect((await send(base, '/alias/1')).status).toBe(403)
    expect((await send(base, typeA('/alias/1'))).json.url).toBe('/v/1')
  })

  it('keeps an earlier rewrite when it removes a path token', async () => {
    const tenant = (req, _res, next) => {
      req.url = `/tenant${req.url}`
      next()
    }
    expect((await send(await start(tenant, edgeseal(PATH)), modeA('/a?w=1'))).json.url).toBe('/tenant/a?w=1')
  })

  it("leaves an unsigned request's own parameters alone in report mode", async () => {
    const base = await start(edgeseal({ ...QUERY, scheme: 'tencent-d', mode: 'report', logger: { warn() {} } }))
    expect((await send(base, '/a?t=30')).json).toMatchObject({ url: '/a?t=30', query: { t: '30' } })
  })

  it('reports in report mode', async () => {
    const logger = { warn: vi.fn() }
    const { json } = await send(
      await start(edgeseal({ ...PATH, mode: 'report', logger })),
      modeA('/v/7', { time: NOW }),
    )
    expect(json).toMatchObject({ params: { id: '7' }, edgeseal: { ok: false, reason: 'expired' } })
    expect(logger.warn.mock.calls[0][0]).toEqual({ reason: 'expired', method: 'GET', url: '/REDACTED/v/7' })
  })

  it('lets onReject answer, and treats its failure as an error', async () => {
    const answer = async (onReject) => send(await start(edgeseal({ ...QUERY, onReject })), '/v/1')
    expect(await answer(({ reason }, _req, res) => res.status(410).send(reason))).toMatchObject({
      status: 410,
      text: 'missing',
    })
    expect((await answer(() => Promise.reject('route'))).text).not.toContain('params')
  })
})

describe('node:http', () => {
  const start = (options) => {
    const guard = edgeseal(options)
    return listen((req, res) => guard(req, res, () => res.end(req.url)))
  }

  it.each([
    [QUERY, typeA],
    [PATH, modeA],
  ])('guards a plain server', async (options, sign) => {
    const base = await start(options)
    expect((await send(base, sign('/a?w=1'))).text).toBe('/a?w=1')
    expect((await send(base, '/a')).status).toBe(403)
  })

  it('refuses on a response whose writeHead returns nothing, as those of serverless adapters do', async () => {
    const guard = edgeseal(QUERY)
    const base = await listen((req, res) => {
      const { writeHead } = res
      res.writeHead = (...args) => void writeHead.apply(res, args)
      guard(req, res, () => res.end('secret'))
    })
    expect(await send(base, '/a')).toMatchObject({ status: 403, text: 'Forbidden\n' })
  })

  it('stays closed when onReject throws', async () => {
    expect((await send(await start({ ...QUERY, onReject: () => JSON.parse('{') }), '/a')).text).toBe('Forbidden\n')
  })
})
