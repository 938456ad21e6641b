import { describe, expect, it } from 'vitest'
import { ConfigError, createVerifier } from '../../src/index.ts'
import { digest, digestIn, KEY, modeA, NOW, typeA } from '../support/links.js'

const make = (options) =>
  createVerifier({ scheme: 'tencent-a', keys: [KEY], validity: 60, clock: () => NOW, ...options })
const link = (url, options) => typeA(url, { time: NOW, ...options })
const reasonOf = (url, options) => make(options).verify(url).reason

describe('verdicts', () => {
  it('describes an accepted link', () => {
    const expected = { ok: true, exempt: false, url: '/a?w=1', cacheKey: '/a?w=1', expiresAt: NOW + 60, keyIndex: 0 }
    expect(make().verify(link('/a?w=1'))).toEqual(expected)
    expect(make().verify(`http://cdn.test:81${link('/a?w=1')}`)).toEqual(expected)
    expect(make().verify({ url: link('/a?w=1') })).toEqual(expected)
  })

  it('passes in the last second and not after it', () => {
    expect(make().verify(link('/a'), { now: NOW + 60 }).ok).toBe(true)
    expect(make().verify(link('/a'), { now: new Date((NOW + 60) * 1000 + 999) }).ok).toBe(true)
    expect(make().verify(link('/a'), { now: NOW + 61 })).toEqual({ ok: false, reason: 'expired' })
  })

  it('checks the time before the hash', () => {
    expect(reasonOf(link('/a', { key: 'anotherKey', time: NOW - 61 }))).toBe('expired')
    expect(reasonOf(link('/a', { key: 'anotherKey' }))).toBe('mismatch')
  })

  it('allows the tolerance at both ends, and leaves it out of expiresAt', () => {
    const verifier = make({ validity: [-10, 60], clockTolerance: 5 })
    const at = (now) => verifier.verify(link('/a'), { now })
    expect([at(NOW - 16).reason, at(NOW - 15).ok, at(NOW + 66).reason]).toEqual(['not-yet-valid', true, 'expired'])
    expect(at(NOW + 65).expiresAt).toBe(NOW + 60)
  })

  it('takes milliseconds for a mistake', () => {
    expect(() => make().verify(link('/a'), { now: NOW * 1000 })).toThrow(/now: is in milliseconds/)
  })

  it('refuses a difference in any one character of the digest', () => {
    const good = link('/a')
    for (let at = good.length - 32; at < good.length; at++) {
      expect(reasonOf(good.slice(0, at) + (good[at] === '0' ? '1' : '0') + good.slice(at + 1))).toBe('mismatch')
    }
  })
})

describe('malformed requests', () => {
  it.each([
    undefined,
    null,
    7,
    {},
    [],
    { url: 7 },
    '',
    '*',
    'a',
    '?sign=1',
    'ftp://h/a',
    'http://u@h/a',
    'http://h;x/a',
    'http://h?x=/a',
  ])('refuses %j without throwing', (request) =>
    expect(make().verify(request)).toEqual({ ok: false, reason: 'malformed' }),
  )

  it.each(['/./a', '/a/..', '/a/../b', '/a/%2e%2E/b', '/a/.%2e', '/a/..%2Fb', '/a%2f../b', '/a\\..\\b', '/a%5C..%5cb'])(
    'refuses the dot segment in %s, signed or not',
    (path) => expect(reasonOf(link(path))).toBe('malformed'),
  )

  it.each(['/a b', '/a\t', '/a\x7f', '/é', '/a#b', '/a?b=é'])('refuses the bytes of %j', (url) => {
    expect(reasonOf(link(url))).toBe('malformed')
  })

  it.each(['/a..b', '/.well-known/a', '/...', '/a//b', '/a;b', '/100%.txt'])('accepts a signature over %s', (path) => {
    expect(make().verify(link(path)).url).toBe(path)
  })

  it.each(['sign=x', 'sign', '%73ign=x', 'si%67%6E=x'])('refuses a second token written %s', (extra) => {
    expect(reasonOf(`${link('/a')}&${extra}`)).toBe('malformed')
    expect(reasonOf(link(`/a?${extra}`))).toBe('malformed')
  })

  it('draws the line at 16,384 characters', () => {
    const padded = (length) => `${link('/a')}&x=`.padEnd(length, 'y')
    expect([make().verify(padded(16_384)).ok, reasonOf(padded(16_385))]).toEqual([true, 'malformed'])
  })
})

describe('cache keys', () => {
  const keyOf = (url, cacheKey) => make({ cacheKey }).verify(link(url)).cacheKey

  it('normalises escapes in the key and nowhere else', () => {
    expect(make().verify(link('/%e6%8a%a5/a%7eb%2bc'))).toMatchObject({
      url: '/%e6%8a%a5/a%7eb%2bc',
      cacheKey: '/%E6%8A%A5/a~b%2Bc',
    })
  })

  it('does not assemble an escape from a broken one', () => expect(keyOf('/%%32%30')).not.toBe(keyOf('/%20')))

  it('leaves the other parameters byte for byte', () => {
    expect(make().verify(`${link('/a?x=a%20b&&flag')}&y=1+2&`).url).toBe('/a?x=a%20b&&flag&y=1+2&')
  })

  it.each([
    [{ query: 'none' }, '/a'],
    [{ query: { only: ['w', 'sign'] } }, '/a?w=2&%77=1'],
    [{ query: { only: [] } }, '/a'],
    [{ query: { except: ['utm'] } }, '/a?w=2&h=1&%77=1'],
    [{ sort: true }, '/a?h=1&utm=x&w=2&%77=1'],
  ])('applies %j after the token is gone', (rule, key) => expect(keyOf('/a?w=2&utm=x&h=1&%77=1', rule)).toBe(key))
})

describe('rotation', () => {
  it('says which key signed, and follows setKeys', () => {
    const verifier = make()
    verifier.setKeys(['newerKey22', KEY])
    expect([link('/a', { key: 'newerKey22' }), link('/a')].map((url) => verifier.verify(url).keyIndex)).toEqual([0, 1])
    verifier.setKeys('newerKey22')
    expect(verifier.verify(link('/a')).reason).toBe('mismatch')
  })

  it('keeps the old keys when a new one is bad', () => {
    const verifier = make()
    expect(() => verifier.setKeys(['newerKey22', 'x'])).toThrow(ConfigError)
    expect(verifier.verify(link('/a')).ok).toBe(true)
  })
})

describe('redact', () => {
  const token = link('/a').split('=')[1]

  it('masks the token and nothing else', () => {
    expect(make().redact(`https://h/a?w=1&sign=${token}&design=2`)).toBe('https://h/a?w=1&sign=REDACTED&design=2')
    expect(make({ scheme: 'cdnetworks-a' }).redact(modeA('/v/a?w=1'))).toBe('/REDACTED/v/a?w=1')
  })

  it.each([
    '/a/../b?sign=',
    '/é?%73ign=',
    '/a?w=1?sign=',
    '/a?w=1&amp;sign=',
    '/a?sign=1&sign=',
    '/a&sign=',
    '/a?SIGN=',
    '/a%3Fsign=',
    '/a?sign%3D',
    '/a#sign=',
    '/a?to=%2Fb%3Fw%3D1%26sign%3D',
  ])('masks a token behind %s', (start) => expect(make().redact(start + token)).not.toContain(digestIn(token)))

  it.each([`/${modeA('/a')}`, `/media${modeA('/a')}`, modeA(modeA('/a')), `/6955b900/${digest('a')}/a`])(
    'masks the misplaced path token in %s',
    (url) => expect(make({ scheme: 'cdnetworks-a' }).redact(url)).not.toMatch(/[\da-f]{32}/),
  )

  it('cannot start a new log line', () => expect(make().redact('/a\r\nb\x1b')).toBe('/a%0D%0Ab%1B'))
})

it('takes exactly the hex digits for the shape of a digest', () => {
  const expired = link('/a', { time: NOW - 61 }).slice(0, -1)
  const printable = Array.from({ length: 94 }, (_, i) => String.fromCharCode(33 + i))
  expect(printable.filter((last) => reasonOf(expired + last) === 'expired').join('')).toBe('0123456789ABCDEFabcdef')
})
