import fc from 'fast-check'
import { expect, it } from 'vitest'
import { isMd5Of } from '../../src/schemes/timestamp/md5.ts'
import { digest } from '../support/links.js'

it('agrees with node:crypto at every length, whatever was hashed before', () => {
  for (const unit of ['a', 'é', '报', '😀', '\ud800']) {
    for (let length = 300; length >= 0; length--) {
      const text = unit.repeat(length)
      expect([isMd5Of(text, digest(text)), isMd5Of(`${text}a`, digest(text))], `${length} of ${unit}`).toEqual([
        true,
        false,
      ])
    }
  }
})

it('agrees with node:crypto on random text', () => {
  const texts = fc.oneof(
    fc.string({ maxLength: 260, size: 'max' }),
    fc.string({ unit: 'binary', maxLength: 130, size: 'max' }),
  )
  fc.assert(
    fc.property(texts, (text) => isMd5Of(text, digest(text))),
    { seed: 1321, numRuns: 20_000 },
  )
})

it('refuses every other character in every place, and any other length', () => {
  const hex = digest('abc')
  const changed = [...hex].flatMap((_, at) =>
    Array.from({ length: 512 }, (_, code) => hex.slice(0, at) + String.fromCharCode(code) + hex.slice(at + 1)),
  )
  expect(new Set([...changed, '', hex.slice(1), `${hex}0`].filter((other) => isMd5Of('abc', other)))).toEqual(
    new Set([hex]),
  )
})
