import { describe, expect, it } from 'vitest'
import { createSigner, createVerifier } from '../../src/index.ts'
import { digest, KEY, NOW } from '../support/links.js'

const verify = (options, url, now = NOW) => createVerifier({ keys: KEY, ...options }).verify(url, { now })

const TENCENT = { keys: 'dimtm5evg50ijsx2hvuwyfoiu65', now: 1582791032, path: '/test.jpg' }

const DOCUMENTED = [
  // cloud.tencent.com/document/product/228/41623
  {
    scheme: 'tencent-a',
    ...TENCENT,
    rand: 'im1acp76sx9sdqe601v',
    link: '/test.jpg?sign=1582791032-im1acp76sx9sdqe601v-0-3fbb88382c9356b6faaf9d68c7b2ae3a',
  },
  // github.com/tencentyun/intlcloud-documents@02ec31c2
  { scheme: 'tencent-b', ...TENCENT, link: '/202002271610/2e03a07cfa55a47768226d3e5ea82a8d/test.jpg' },
  // github.com/tencentyun/qcloud-documents@0a9b3965
  { scheme: 'tencent-c', ...TENCENT, link: '/7913fc0c5c9e92dd3633b7895152bbb2/5e577978/test.jpg' },
  // cloud.tencent.com/document/product/228/41625
  { scheme: 'tencent-d', ...TENCENT, link: '/test.jpg?sign=900a5049aa8ac1ab144527d9c2be4cea&t=1582791032' },
  // documents.cdnetworks.com/document/dynamic-web-acceleration/32899 gives the inputs; the digest is computed
  {
    scheme: 'cdnetworks-a',
    keys: 'cdnetworks',
    timeFormat: 'YYYYMMDDHHMM',
    now: 1715588400,
    path: '/browse/index.html',
    link: '/202405131620/b10b2a7a880494ded60e9f08f6211caa/browse/index.html',
  },
  // documents.cdnetworks.com/document/content-acceleration/32274
  {
    scheme: 'cdnetworks-e',
    keys: 'cdnw',
    now: 1715916795,
    rand: '7asdD6JEYMpCzX',
    path: '/browse/index.html',
    link: '/browse/index.html?auth_key=1715916795-7asdD6JEYMpCzX-0-2a59386824bd900252600160f446c227',
  },
]

it.each(DOCUMENTED)("agrees with the vendor's example of $scheme", ({ now, path, link, rand, ...options }) => {
  expect(verify(options, link, now)).toMatchObject({ ok: true, url: path })
  expect(verify(options, link, now + 86_400).reason).toBe('expired')
  // Some examples write hex times in upper case, which the signer does not.
  if (!/55CE8100/.test(link)) expect(createSigner(options).sign(path, { now, rand })).toBe(link)
})

describe('Tencent', () => {
  const a = (rand, algorithm) => `/a?sign=${NOW}-${rand}-0-${digest(`/a-${NOW}-${rand}-0-${KEY}`, algorithm)}`

  it('takes a rand of 0 to 100 letters and digits', () => {
    const passes = (rand) => verify({ scheme: 'tencent-a' }, a(rand)).ok
    expect(['', 'x'.repeat(100), 'x'.repeat(101), 'a_b'].map(passes)).toEqual([true, true, false, false])
  })

  it('uses the configured digest and no other', () => {
    expect(verify({ scheme: 'tencent-a', algorithm: 'sha256' }, a('r', 'sha256')).ok).toBe(true)
    expect(verify({ scheme: 'tencent-a', algorithm: 'sha256' }, a('r')).ok).toBe(false)
  })

  it('refuses an upper-case digest', () => {
    expect(
      verify(
        { scheme: 'tencent-a' },
        a('r').replace(/\w{32}$/, (hex) => hex.toUpperCase()),
      ).ok,
    ).toBe(false)
  })

  it('reads renamed parameters in either order', () => {
    const options = { scheme: 'tencent-d', signParam: 's', timeParam: '__proto__', timeFormat: 'hex' }
    expect(verify(options, `/a?__proto__=6955B900&sign=1&s=${digest(`${KEY}/a6955B900`)}`).url).toBe('/a?sign=1')
  })

  it('lets no digit slide from the path into the time', () => {
    const hash = digest(`${KEY}/ep146955b900`)
    expect(verify({ scheme: 'tencent-c' }, `/${hash}/6955b900/ep14`).ok).toBe(true)
    expect(verify({ scheme: 'tencent-c' }, `/${hash}/46955b900/ep1`).ok).toBe(false)
  })

  it.each([
    ['202802290000', true],
    ['202612312359', true],
    ...[
      '202702290000',
      '202604310000',
      '202613010000',
      '202700010000',
      '202701000000',
      '202701012400',
      '202701010060',
    ].map((time) => [time, false]),
  ])('knows whether %s exists', (time, ok) => {
    expect(verify({ scheme: 'tencent-b' }, `/${time}/${digest(`${KEY}${time}/a`)}/a`).ok).toBe(ok)
  })
})

describe('CDNetworks', () => {
  const TIMES = {
    decimal: '1767225600',
    hex: '6955b900',
    milliseconds: '1767225600000',
    YYYYMMDDHHMMSS: '20260101080000',
    YYYYMMDDHHMM: '202601010800',
  }
  const modes = (time, hash = digest(`/a${KEY}${time}`)) => ({
    'cdnetworks-a': `/${time}/${hash}/a`,
    'cdnetworks-b': `/${hash}/${time}/a`,
    'cdnetworks-c': `/a?key=${hash}&time=${time}`,
    'cdnetworks-d': `/a?time=${time}&key=${hash}`,
  })

  it.each(Object.entries(TIMES))('signs and verifies %s times, each mode in its own positions', (timeFormat, time) => {
    const links = modes(time)
    for (const [scheme, link] of Object.entries(links)) {
      expect(createSigner({ scheme, timeFormat, keys: KEY }).sign('/a', { now: NOW })).toBe(link)
      expect(
        Object.values(links).filter((url) => verify({ scheme, timeFormat }, url).expiresAt === NOW + 1800),
      ).toEqual([link])
    }
  })

  it('keeps the order among other parameters, unless it is freed', () => {
    const swapped = modes(NOW)['cdnetworks-d'].replace('?', '?xkey=1&')
    expect(verify({ scheme: 'cdnetworks-c' }, swapped).reason).toBe('malformed')
    expect(verify({ scheme: 'cdnetworks-c', anyParamOrder: true }, swapped).url).toBe('/a?xkey=1')
    expect(verify({ scheme: 'cdnetworks-d' }, swapped).ok).toBe(true)
  })

  it.each([
    [{ template: '$time|$uri|$ourkey' }, digest(`${NOW}|/a|${KEY}`)],
    [{ template: '$ourkey$time', allowPartialTemplate: true }, digest(`${KEY}${NOW}`)],
    [{ algorithm: 'sha1' }, digest(`/a${KEY}${NOW}`, 'sha1')],
    [{ keys: `first;${KEY}` }, undefined],
    [{ keys: '密钥' }, digest(`/a密钥${NOW}`)],
  ])('honours %j', (options, hash) => {
    expect(verify({ scheme: 'cdnetworks-a', ...options }, modes(NOW, hash)['cdnetworks-a']).ok).toBe(true)
  })

  it.each([
    ['60', [true, true, true, false]],
    ['-60,60', [false, true, true, false]],
    ['-', [true, true, true, true]],
  ])('reads the validity %s', (validity, expected) => {
    const passes = (offset) => verify({ scheme: 'cdnetworks-a', validity }, modes(NOW)['cdnetworks-a'], NOW + offset).ok
    expect([-61, -60, 60, 61].map(passes)).toEqual(expected)
  })

  it('reads calendar times in the configured zone', () => {
    const options = { scheme: 'cdnetworks-a', timeFormat: 'YYYYMMDDHHMM', utcOffset: '-03:30' }
    expect(verify(options, modes('202512312030')['cdnetworks-a']).expiresAt).toBe(NOW + 1800)
  })
})
