import { expect, it } from 'vitest'
import { cacheOf, chain, startEdge } from '../../support/edge.js'
import { folder } from '../../support/system.js'

const OWN = ['via', 'x-forwarded-for', 'x-forwarded-host', 'x-forwarded-proto', 'accept-encoding']

it.each(OWN)("lets stripHeaders remove the edge's own %s", async (name) => {
  const { get, pulls } = await chain((_req, res) => res.end(), { stripHeaders: [name] })
  await get('/a', { via: '1.1 other', 'accept-encoding': 'gzip' })
  expect(OWN.filter((each) => !(each in pulls[0].headers))).toEqual([name])
})

it('gives the origin the one spelling of Accept-Language that the cache keys on', async () => {
  const { get } = await chain((req, res) =>
    res.setHeader('vary', 'accept-language').end(req.headers['accept-language']),
  )
  const answers = [
    await get('/a', { 'accept-language': 'DE-de , en' }),
    await get('/a', { 'accept-language': 'de-DE,en' }),
  ]
  expect(answers.map((answer) => `${cacheOf(answer)} ${answer.text}`)).toEqual(['MISS de-DE,en', 'HIT de-DE,en'])
})

it("caches a folder's file for a viewer with Authorization, which a folder never sees", async () => {
  const { get } = await startEdge({ root: folder({ a: 'file' }) })
  const headers = { authorization: 'Basic bWU6' }
  expect([cacheOf(await get('/a', headers)), cacheOf(await get('/a', headers))]).toEqual(['MISS', 'HIT'])
})
