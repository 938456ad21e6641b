import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { createSchemeSet, deriveSchemeSet, overlayOptions } from '../../src/api.ts'
import { createSigner, createVerifier, explain } from '../../src/index.ts'
import { digest, KEY, modeA, NOW, typeA } from '../support/links.js'

const OTHER = 'otherCdnKey02'
const QUERY = { scheme: 'tencent-a', keys: KEY }
const PATH = { scheme: 'cdnetworks-a', keys: OTHER, validity: 60 }
const make = (anyOf, shared) => createVerifier({ anyOf, clock: () => NOW, ...shared })
const byQuery = (url, more) => typeA(url, { time: NOW, ...more })
const byPath = (url, more) => modeA(url, { time: NOW, key: OTHER, ...more })

describe.each([
  [QUERY, PATH],
  [PATH, QUERY],
])('%j before %j', (...anyOf) => {
  const { verify, redact } = make(anyOf)

  it("accepts each one's links, and names the scheme", () => {
    const common = { ok: true, exempt: false, url: '/a?w=1', cacheKey: '/a?w=1', keyIndex: 0 }
    expect(verify(byQuery('/a?w=1'))).toEqual({ ...common, scheme: 'tencent-a', expiresAt: NOW + 1800 })
    expect(verify(byPath('/a?w=1'))).toEqual({ ...common, scheme: 'cdnetworks-a', expiresAt: NOW + 60 })
  })

  it('refuses with the first reason that is not missing', () => {
    const links = ['/a', byQuery('/a', { key: OTHER }), byPath('/a', { time: NOW - 61 }), '/a b']
    expect(links.map((url) => verify(url).reason)).toEqual(['missing', 'mismatch', 'expired', 'malformed'])
    const both = byQuery(byPath('/a', { time: 1e9 }), { key: OTHER })
    expect(verify(both).reason).toBe(anyOf[0] === QUERY ? 'mismatch' : 'expired')
  })

  it('serves a file whose own path has the shape of a token', () => {
    const path = byPath('/a', { key: 'forged' })
    expect(verify(byQuery(path))).toMatchObject({ ok: true, url: path })
  })

  it('does not let a scheme without path tokens exempt a path that has one', () => {
    const scoped = make(anyOf, { scope: { only: { paths: '/paid' } } })
    expect(scoped.verify(byPath('/paid/a'))).toMatchObject({ exempt: false, url: '/paid/a' })
    expect(scoped.verify(byPath('/paid/a', { key: 'forged' })).reason).toBe('mismatch')
    expect(scoped.verify(byPath('/free'))).toMatchObject({ exempt: true, url: '/free' })
    expect(scoped.verify(byPath('/free', { key: 'forged' })).reason).toBe('mismatch')
  })

  it('masks both tokens', () => expect(redact(byQuery(byPath('/a')))).toBe('/REDACTED/a?sign=REDACTED'))

  it('explains a link by the entry that it was meant for', () => {
    const { scheme, hints, verdict } = explain(byPath('/a', { key: `${OTHER}\n` }), { anyOf, clock: () => NOW })
    expect([scheme, verdict.reason, hints[0].code]).toEqual(['cdnetworks-a', 'mismatch', 'key-whitespace'])
  })
})

describe.each([
  ['tencent-c', `/${'ab'.repeat(16)}/6955b900/a.png`],
  ['cdnetworks-a', byPath('/a.png', { key: 'forged' })],
])('a query link to an exempt file whose path has the shape of a token of %s', (scheme, path) => {
  const entries = [{ scheme, keys: OTHER }, QUERY]

  it.each([[entries], [entries.toReversed()]])('opens the signed path, with the entries %j', (anyOf) => {
    const { verify } = make(anyOf, { scope: { except: { extensions: 'png' } } })
    expect(verify(byQuery(path))).toMatchObject({ ok: true, url: path, cacheKey: path, scheme: 'tencent-a' })
    expect(verify(byQuery(path, { key: 'forged' })).ok).toBe(false)
  })
})

it('gives the URL that a key signed, with any mix of tokens', () => {
  const hashFirst = (url, key) => `/${digest(url.split('?')[0] + key + NOW)}/${NOW}${url}`
  const wraps = [(url, key) => byQuery(url, { key }), (url, key) => byPath(url, { key }), hashFirst]
  const entries = ['tencent-a', 'cdnetworks-a', 'cdnetworks-b'].map((scheme) => ({ scheme, keys: KEY }))
  const layers = fc.array(fc.record({ wrap: fc.constantFrom(...wraps), good: fc.boolean() }), { maxLength: 3 })
  const scopes = fc.constantFrom(undefined, { only: { paths: '/paid' } }, { except: { paths: '/free' } })
  let accepted = 0
  const property = fc.property(
    fc.shuffledSubarray(entries, { minLength: 2 }),
    layers,
    scopes,
    (anyOf, chosen, scope) => {
      const signedPaths = []
      let url = '/paid/a'
      for (const { wrap, good } of chosen) {
        if (good) signedPaths.push(url.split('?')[0])
        url = wrap(url, good ? KEY : 'forged')
      }
      const verdict = make(anyOf, { scope }).verify(url)
      if (!verdict.ok) return
      const [path] = verdict.url.split('?')
      expect(verdict.cacheKey).toBe(verdict.url)
      if (verdict.exempt) return void expect(path).not.toBe('/paid/a')
      expect(signedPaths).toContain(path)
      accepted++
    },
  )
  fc.assert(property, { seed: 3, numRuns: 1500 })
  expect(accepted).toBeGreaterThan(200)
})

it('takes both tokens out of a link that was signed for two, but not a forged one', () => {
  const { verify } = make([PATH, QUERY])
  expect(verify(byPath(byQuery('/a?w=1'))).url).toBe(byQuery('/a?w=1'))
  const two = make([{ scheme: 'qiniu', keys: OTHER, signParam: 's', timeParam: 'e' }, QUERY])
  const sign = (url) =>
    createSigner({ scheme: 'qiniu', keys: OTHER, signParam: 's', timeParam: 'e' }).sign(url, { now: NOW })
  expect(two.verify(sign(byQuery('/a?w=1')))).toMatchObject({ scheme: 'qiniu', url: '/a?w=1', cacheKey: '/a?w=1' })
  expect(two.verify(sign(byQuery('/a', { key: 'forged' }))).url).toBe(byQuery('/a', { key: 'forged' }))
})

it('signs with the first entry', () => {
  expect(createSigner({ anyOf: [PATH, QUERY] }).sign('/a', { now: NOW })).toBe(byPath('/a'))
})

it("rotates one entry's keys", () => {
  const verifier = make([QUERY, PATH])
  verifier.setKeys('newerKey22', 1)
  const links = [byQuery('/a'), byPath('/a'), byPath('/a', { key: 'newerKey22' })]
  expect(links.map((url) => verifier.verify(url).ok)).toEqual([true, false, true])
  expect(() => verifier.setKeys(KEY, 2)).toThrow(/^index: .* 0 to 1/)
  expect(() => verifier.setKeys([])).toThrow(/^anyOf\[0\]\.keys/)
})

it.each([
  ['anyOf', { anyOf: [] }],
  ['anyOf', { anyOf: QUERY }],
  ['anyOf[1]', { anyOf: [QUERY, undefined] }],
  ['anyOf[1].keys', { anyOf: [QUERY, { scheme: 'nginx' }] }],
  ['anyOf[0].scope', { anyOf: [{ ...QUERY, scope: { only: { paths: '/a' } } }] }],
  ['anyOf[0].anyOf', { anyOf: [{ anyOf: [QUERY] }] }],
  ['anyOf[0].salt', { anyOf: [{ ...QUERY, salt: 'a' }] }],
  ['validity', { anyOf: [QUERY], validity: 60 }],
  ['keys', { anyOf: [QUERY], keys: KEY }],
])('names %s in %j', (option, options) => {
  expect(() => createVerifier(options)).toThrow(expect.objectContaining({ option }))
})

describe('options laid over others', () => {
  const AKAMAI = { scheme: 'akamai', keys: 'a1b2c3d4' }

  it.each([
    [{ ...QUERY, validity: 9 }, AKAMAI, AKAMAI],
    [{ ...QUERY, validity: 9 }, { anyOf: [QUERY, PATH, AKAMAI] }, { anyOf: [{ ...QUERY, validity: 9 }, PATH, AKAMAI] }],
    [{ anyOf: [PATH, AKAMAI] }, { validity: 9 }, { anyOf: [{ ...PATH, validity: 9 }, AKAMAI] }],
    [{ anyOf: [PATH], clockTolerance: 1 }, QUERY, { ...QUERY, clockTolerance: 1 }],
    [{ anyOf: [AKAMAI] }, { validity: 9 }, { anyOf: [AKAMAI], validity: 9 }],
  ])('%j under %j', (base, over, expected) => expect(overlayOptions(base, over)).toEqual(expected))

  it("follow the base's keys unless they bring their own", () => {
    const base = createSchemeSet({ ...QUERY, clock: () => NOW })
    const [follower, apart] = [{ validity: 5 }, { keys: KEY }].map((changes) => deriveSchemeSet(base, changes))
    base.setKeys('newerKey22')
    const link = byQuery('/a', { key: 'newerKey22' })
    expect([follower.decide(link).verdict.expiresAt, deriveSchemeSet(base, {}).decide(link).verdict.ok]).toEqual([
      NOW + 5,
      true,
    ])
    expect([follower, apart].map((each) => each.decide(byQuery('/a')).verdict.ok)).toEqual([false, true])
  })
})
