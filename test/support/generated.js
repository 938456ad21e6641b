import fc from 'fast-check'
import { NOW } from './links.js'

const name = fc
  .array(
    fc.constantFrom(
      'a',
      'Z',
      '7',
      'ep14',
      ' ',
      '+',
      '报告',
      '视频',
      'é',
      '(1)',
      ',',
      '=',
      '~',
      '_',
      '-',
      '@',
      "'",
      '&',
    ),
    { minLength: 1, maxLength: 5 },
  )
  .map((pieces) => `${pieces.join('')}x`)

const file = fc.record({
  path: fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => `/${names.join('/')}.mp4`),
  query: fc.constantFrom('', '', 'w=1', 'a=b+c&d=%20', 'name=%E4%B8%AD&w=2'),
  expires: fc.integer({ min: NOW + 2, max: NOW + 10 ** 7 }),
  // Bits from which a test picks its variants.
  choices: fc.array(fc.boolean(), { minLength: 8, maxLength: 8 }),
})

/** Raw file names with spaces, Chinese and plus signs, with and without a query. */
export const generateFiles = (seed, count = 1000) => fc.sample(file, { seed, numRuns: count })

/** Changes the character at `index`, which counts from the end if negative. */
export function alter(text, index) {
  const at = (index + text.length) % text.length
  return text.slice(0, at) + (text[at] === '1' ? '2' : '1') + text.slice(at + 1)
}
