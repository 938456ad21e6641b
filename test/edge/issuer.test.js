import { describe, expect, it } from 'vitest'
import { createSchemeSet } from '../../src/api.ts'
import { createSigner, createVerifier } from '../../src/index.ts'
import { TIMESTAMP_ROWS } from '../../src/schemes/timestamp/vendors.ts'
import { chain } from '../support/edge.js'
import { formsWith, HOST, signedRequest } from '../support/forms.js'
import { send } from '../support/http.js'
import { keyPair } from '../support/keys.js'
import { digest, KEY, NOW } from '../support/links.js'

const ECDSA = { id: 'K1', key: keyPair('ec', { namedCurve: 'P-256' }).privateKey }
const FORMS = [
  ...formsWith(TIMESTAMP_ROWS).filter(({ carrier }) => !carrier),
  { title: 'cloudfront with ECDSA', terms: {}, options: { scheme: 'cloudfront', keys: ECDSA, clock: () => NOW } },
]

it.each(FORMS)('declares truly how it signs: $title', (form) => {
  const [keyed] = createSchemeSet(form.options).members
  const { signing } = keyed.scheme
  // Only what a link's children inherit, since the declaration is about the scheme's plainest token.
  const { ip, method, requestHeaders } = form.terms
  const plain = { terms: { ...(ip && { ip }), ...(method && { method, requestHeaders }) } }
  const fixedRand = keyed.scheme.signOptions.includes('rand') && { rand: 'abc' }
  const sign = (expiresIn) => signedRequest(createSigner(form.options), plain, '/v/a.ts', { expiresIn, ...fixedRand })
  const { verify } = createVerifier(form.options)
  const [request, later] = [sign(120), sign(121)]

  expect({
    endsEarly: signing.endsEarly ?? false,
    roundsDown: signing.roundsDown ?? false,
    signsQuery: signing.signsQuery,
    isRandom: signing.isRandom?.(keyed.signingKey()) ?? false,
    nonce: signing.nonceOf?.(keyed.scheme.read(keyed.read(request))),
  }).toEqual({
    endsEarly: verify(request).expiresAt === NOW + 119,
    roundsDown: verify(later).expiresAt === verify(request).expiresAt,
    signsQuery: !verify({ ...request, url: request.url.replace(/\?|$/, '?CMCD=1&') }).ok,
    isRandom: sign(120).url !== request.url,
    nonce: fixedRand ? 'abc' : undefined,
  })
})

describe('a custom scheme', () => {
  /** `endOf` gives the last second of a new token. */
  async function viewer(endOf) {
    const state = { now: NOW, signatures: 0 }
    const scheme = {
      name: 'own',
      params: ['end', 'mac'],
      read: ({ path, params: [end, signature] }) => (end ? { signature, expiresAt: Number(end), path } : 'missing'),
      signature: ({ path, expiresAt }, key) => digest(`${path} ${expiresAt} ${key}`),
      sign({ path }, key, { now, expiresIn = 7200 }) {
        state.signatures++
        const end = endOf(now, expiresIn)
        return { params: `end=${end}&mac=${digest(`${path} ${end} ${key}`)}` }
      },
    }
    const options = { scheme, keys: KEY, clock: () => state.now }
    const text = '#EXTM3U\nb.m3u8\n#EXTINF:3600,\ns.ts\n'
    const { base } = await chain((_req, res) => res.end(text), { ...options, signPlaylists: true })
    const link = createSigner(options).sign('/a.m3u8')
    const endIn = (uri) => createVerifier(options).verify(new URL(uri, HOST).href).expiresAt
    async function extraSeconds() {
      state.now += 71
      state.signatures = 0
      return (await send(base, link)).text.match(/^\w.*/gm).map((uri) => endIn(uri) - endIn(link))
    }
    return { state, extraSeconds }
  }

  it.each([
    ['takes expiresIn', (now, expiresIn) => now + expiresIn],
    ['ends a second early', (now, expiresIn) => now + expiresIn - 1],
    ['rounds down to the minute', (now, expiresIn) => Math.floor((now + expiresIn) / 60) * 60],
    ['does both', (now, expiresIn) => Math.floor((now + expiresIn) / 60) * 60 - 1],
    ['rounds up to the hour', (now, expiresIn) => Math.ceil((now + expiresIn) / 3600) * 3600],
    ['has a fixed life', (now) => now + 500],
    ['has a fixed life, counted from the minute', (now) => Math.floor(now / 60) * 60 + 500],
  ])('that %s gives children their deadlines, and is tried out only once', async (_name, endOf) => {
    const { state, extraSeconds } = await viewer(endOf)
    expect(await extraSeconds()).toEqual([0, 3600])
    expect(await extraSeconds()).toEqual([0, 3600])
    // For each of the two deadlines, one sample and one child.
    expect(state.signatures).toBe(4)
  })
})
