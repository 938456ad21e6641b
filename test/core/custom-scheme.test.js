import { createHmac } from 'node:crypto'
import Fastify from 'fastify'
import { expect, it } from 'vitest'
import scheme from '../../examples/custom-scheme.js'
import guardExpress from '../../src/adapters/express/index.ts'
import guardFastify from '../../src/adapters/fastify/index.ts'
import { createSigner, createVerifier } from '../../src/index.ts'
import { listen, send } from '../support/http.js'
import { KEY, NOW } from '../support/links.js'
import { cli, ROOT } from '../support/system.js'

const options = { scheme, keys: KEY, clock: () => NOW }
const LINK = `/a?w=1&until=${NOW + 60}&mac=${createHmac('sha256', KEY)
  .update(`${NOW + 60}:/a?w=1`)
  .digest('base64url')}`

it('gets signing, time, rotation, cache keys and redaction from the core', () => {
  const verifier = createVerifier({ ...options, keys: ['other', KEY] })
  expect(createSigner(options).sign('/a?w=1', { expiresIn: 60 })).toBe(LINK)
  expect(verifier.verify(LINK)).toMatchObject({ ok: true, cacheKey: '/a?w=1', keyIndex: 1 })
  expect(verifier.verify(LINK, { now: NOW + 61 }).reason).toBe('expired')
  expect(verifier.verify(LINK.replace('w=1', 'w=2')).reason).toBe('mismatch')
  expect(verifier.redact(LINK)).toBe('/a?w=1&until=REDACTED&mac=REDACTED')
})

it('works in both adapters and on the command line', async () => {
  const app = Fastify()
    .register(guardFastify, options)
    .get('/a', ({ url }) => url)
  expect((await app.inject(LINK)).body).toBe('/a?w=1')
  const guard = guardExpress(options)
  expect((await send(await listen((req, res) => guard(req, res, () => res.end(req.url))), LINK)).text).toBe('/a?w=1')
  const args = ['verify', LINK, '--scheme', 'examples/custom-scheme.js', '--key', KEY, '--now', `${NOW}`]
  expect(cli(args, { cwd: ROOT }).stdout).toBe('accepted /a?w=1\n')
})

const fail = () => JSON.parse('{')

it.each([
  ['read throws', { read: fail }],
  ['read returns nothing', { read: () => {} }],
  ['read forgets the time', { read: (request) => ({ ...scheme.read(request), expiresAt: undefined }) }],
  ['read gives NaN for the time', { read: (request) => ({ ...scheme.read(request), expiresAt: Number.NaN }) }],
  ['both signatures are empty', { read: () => ({ signature: '', expiresAt: null }), signature: () => '' }],
  ['signature throws', { signature: fail }],
  ['checkSignature is async', { signature: undefined, checkSignature: async () => false }],
  ['checkSignature rejects', { checkSignature: async () => fail() }],
  ['grant is async', { grant: async () => ({ expiresAt: null }) }],
])('refuses when %s', (_name, faulty) => {
  expect(createVerifier({ ...options, scheme: { ...scheme, ...faulty } }).verify(LINK).ok).toBe(false)
})
