import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { decodeItem, encodeItem, redisKey } from '../../src/edge/cache/tiers/redis/codec.ts'

// Values that version 1 wrote. They must open in every later release, so this file is never regenerated.
const STORED = JSON.parse(readFileSync(new URL('../fixtures/redis-v1.json', import.meta.url)))
const open = (name) => decodeItem(STORED[name].key, Buffer.from(STORED[name].value, 'base64'))

it('opens what version 1 stored, under the same keys', () => {
  expect(open('entry')).toMatchObject({
    status: 200,
    headers: { etag: '"v1"' },
    size: 5,
    freshUntil: 1767226200,
    body: Buffer.from('hello'),
  })
  expect(open('sliced')).toMatchObject({
    id: 'abc',
    size: 3000,
    sliceSize: 1024,
    ranged: true,
    validator: '"v1"',
    body: undefined,
  })
  expect(open('variants')).toEqual({ vary: ['accept-encoding'] })
  expect(open('slice')).toEqual(Buffer.from('slice'))
  for (const { key, redisKey: stored } of Object.values(STORED)) expect(redisKey(key)).toBe(stored)
})

it('takes any damage, and a value under another key, for a miss', () => {
  const { key } = STORED.entry
  const value = encodeItem(key, open('entry'))
  expect(decodeItem(key, value)).toEqual(open('entry'))
  expect(decodeItem(`${key}x`, value)).toBeUndefined()
  for (let at = 0; at < value.length; at++) {
    expect(decodeItem(key, value.subarray(0, at))).toBeUndefined()
    expect(decodeItem(key, Buffer.from(value.with(at, value[at] ^ 1)))).toBeUndefined()
  }
})
