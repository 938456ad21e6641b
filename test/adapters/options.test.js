// The options that every adapter has.
import { describe, expect, it } from 'vitest'
import { createVerifier } from '../../src/index.ts'
import { send } from '../support/http.js'
import { digestIn, modeA, NOW, typeA } from '../support/links.js'
import { APPS, OTHER_KEY, PATH, QUERY, SHAPED, warnings } from './apps.js'

const hostOf = ({ headers }) => headers.get?.('host') ?? headers.host

describe.each(APPS)('%s', (name, start) => {
  it('answers an expired link, and no other refusal, with expiredStatus', async () => {
    const base = await start({ ...QUERY, expiredStatus: 410, exposeReason: true })
    expect(await send(base, typeA('/a', { time: NOW }))).toMatchObject({
      status: 410,
      text: 'Gone\n',
      headers: { 'cache-control': 'no-store', 'x-edgeseal-reason': 'expired' },
    })
    expect(await send(base, typeA('/a', { key: OTHER_KEY }))).toMatchObject({
      status: 403,
      text: 'Forbidden\n',
      headers: { 'content-type': 'text/plain; charset=utf-8' },
    })
    expect((await send(await start(QUERY), typeA('/a', { time: NOW }))).status).toBe(403)
  })

  it('lets a link authorise only the listed methods, and adds no Cache-Control to what it accepts', async () => {
    const base = await start({ ...QUERY, methods: ['PUT'] })
    const put = await send(base, typeA('/a'), { method: 'PUT' })
    expect([put.status, (await send(base, typeA('/a'))).status]).toEqual([200, 403])
    expect(put.headers).not.toHaveProperty('cache-control')
  })

  it('picks a verifier for each request, and refuses where there is none', async () => {
    const tenants = new Map([
      ['query.test', createVerifier(QUERY)],
      ['path.test', createVerifier({ ...PATH, keys: OTHER_KEY })],
    ])
    const base = await start({ verifier: (request) => tenants.get(hostOf(request)) })
    const paths = async (link) => {
      const answers = [...tenants.keys(), 'other.test'].map((host) => send(base, link, { headers: { host } }))
      return (await Promise.all(answers)).map((answer) => (answer.status === 200 ? answer.json.path : answer.status))
    }
    expect(await paths(typeA('/a'))).toEqual(['/a', 403, 403])
    expect(await paths(typeA(`${SHAPED}/a`))).toEqual([`${SHAPED}/a`, 403, 403])
    expect(await paths(modeA('/a', { key: OTHER_KEY }))).toEqual([403, '/a', 403])
    expect(await paths(modeA('/a'))).toEqual([403, 403, 403])
  })

  it.each([
    ['a promise', () => Promise.resolve(createVerifier(QUERY))],
    ['a promise that fails', () => Promise.reject(new Error('no database'))],
    ['options', () => QUERY],
    ['true', () => true],
  ])('refuses, and warns once, if the verifier function returns %s', async (_what, verifier) => {
    const warned = warnings()
    const base = await start({ verifier })
    expect([(await send(base, typeA('/a'))).status, (await send(base, '/a')).status]).toEqual([403, 403])
    expect(warned).toEqual([expect.stringMatching(/^verifier: must return/)])
  })

  describe.each([new SyntaxError(), undefined, null, false, 0, '', 'route', 'router'])('a thrown %j', (thrown) => {
    const fail = () => {
      throw thrown
    }
    const statusOf = async (options, link) => (await send(await start(options), link)).status

    it('from the verifier function or onReject fails the request', async () => {
      warnings()
      expect(await statusOf({ verifier: fail }, typeA('/a'))).toBe(500)
      expect([403, 500]).toContain(await statusOf({ ...QUERY, onReject: fail }, '/a'))
    })

    it('from the clock fails the request', async () => {
      warnings()
      let isStarted = false
      const base = await start({ anyOf: [PATH, QUERY], clock: () => (isStarted ? fail() : NOW) })
      isStarted = true
      for (const sign of [typeA, modeA]) expect((await send(base, sign('/a', { time: NOW }))).status).toBe(500)
    })
  })

  it('is never silent in report mode without a logger', async () => {
    const warned = warnings()
    const link = typeA('/a', { time: NOW })
    const { json } = await send(await start({ ...QUERY, mode: 'report' }), link)
    expect(json).toMatchObject({ url: '/a', verdict: { reason: 'expired' } })
    expect(warned).toEqual([expect.stringMatching(name.startsWith('Fastify') ? /turn the logger on/ : /would refuse/)])
    expect(warned[0]).not.toContain(digestIn(link))
  })

  it.each([
    ['expiredStatus', { ...QUERY, expiredStatus: 200 }],
    ['expiredStatus', { ...QUERY, expiredStatus: '410' }],
    ['mode', { ...QUERY, mode: false }],
    ['methods', { ...QUERY, methods: 'GET,POST' }],
    ['onReject', { ...QUERY, onReject: 'no' }],
    ['verifier', { verifier: async () => createVerifier(QUERY) }],
    ['verifier', { verifier: null }],
    ['scheme', { verifier: undefined }],
    ['scope', { verifier: () => undefined, scope: { only: { paths: '/paid' } } }],
  ])('fails at start-up on a wrong %s', async (option, options) => {
    const starting = async () => start(options)
    await expect(starting()).rejects.toMatchObject({ name: 'ConfigError', option })
  })
})
