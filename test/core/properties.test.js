import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { createSigner, createVerifier, encodePath } from '../../src/index.ts'
import { TIMESTAMP_ROWS } from '../../src/schemes/timestamp/vendors.ts'
import { KEY, NOW } from '../support/links.js'

const RUNS = { seed: 20260101, numRuns: 200 }
const segment = fc
  .string({ unit: 'grapheme', minLength: 1, maxLength: 8 })
  .filter((text) => !/[/\\]|^\.\.?$/.test(text))
const paths = fc.array(segment, { minLength: 1, maxLength: 4 }).map((names) => encodePath(`/${names.join('/')}`))
const queries = fc.constantFrom('', '?w=1', '?a=b+c&flag', '?x=%20&x=2')
const times = fc.integer({ min: NOW, max: NOW + 10 ** 8 })
const variants = TIMESTAMP_ROWS.flatMap((row) => row.times.map((timeFormat) => [row.name, timeFormat]))

describe.each(variants)('%s with %s times', (scheme, timeFormat) => {
  const signer = createSigner({ scheme, timeFormat, keys: KEY })
  const verifier = createVerifier({ scheme, timeFormat, keys: KEY })

  it('verifies what it signs', () => {
    const property = fc.property(paths, queries, times, (path, query, now) => {
      expect(verifier.verify(signer.sign(path + query, { now }), { now })).toMatchObject({
        ok: true,
        url: path + query,
      })
    })
    fc.assert(property, RUNS)
  })

  it('refuses a change to any signed character', () => {
    const property = fc.property(
      paths,
      times,
      fc.nat(),
      fc.integer({ min: 33, max: 126 }),
      (path, now, place, code) => {
        const signed = signer.sign(path, { now })
        const at = place % signed.length
        const changed = signed.slice(0, at) + String.fromCharCode(code) + signed.slice(at + 1)
        // Volcengine ignores the case of the digest.
        fc.pre(scheme.startsWith('volcengine') ? changed.toLowerCase() !== signed.toLowerCase() : changed !== signed)
        expect(verifier.verify(changed, { now }).ok).toBe(false)
      },
    )
    fc.assert(property, RUNS)
  })

  it('gives every valid token the same cache key', () => {
    const property = fc.property(paths, queries, times, times, (path, query, ...nows) => {
      const keys = nows.map((now) => verifier.verify(signer.sign(path + query, { now }), { now }).cacheKey)
      expect(keys).toEqual([path + query, path + query])
    })
    fc.assert(property, RUNS)
  })
})
