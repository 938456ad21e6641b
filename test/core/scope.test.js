import { describe, expect, it } from 'vitest'
import { holdsInEveryReading } from '../../src/core/readings.ts'
import { createSigner, createVerifier } from '../../src/index.ts'
import { KEY, modeA, typeA } from '../support/links.js'

const verify = (scope, url, scheme = 'tencent-a') => createVerifier({ scheme, keys: KEY, scope }).verify(url)

describe.each([
  [
    { only: { extensions: 'jpg;.PNG' } },
    ['/a.gif', '/jpg', '/a.jpgx', '/a.gif?x=.jpg'],
    ['/a.jpg', '/a.JPG', '/a.png', '/a.jp%67', '/a%2Ejpg', '/a.jpg/', '/a.jpg/x.gif', '/.jpg'],
  ],
  [
    { only: { paths: ['/paid/', '/kids', '/报告', '/caf%C3%A9'] } },
    ['/paidup/a', '/free/paid/a', '/'],
    ['/paid', '/paid/', '/PAID/a', '/p%61id/a', '/%E6%8A%A5%E5%91%8A/a', '/%E2%84%AAids/a', '/cafe%CC%81/a'],
  ],
  [
    { except: { extensions: ['css'], paths: '/free' } },
    ['/a.css', '/a.CSS', '/v1.2/a.css', '/free', '/free/a.mp4'],
    ['/a.mp4', '/css', '/a.css/b', '/a.css/', '/a.mp4?.css', '/freedom', '/FREE/a'],
  ],
  [
    { only: { paths: ['/My Films', '/c++', '/paid'] } },
    ['/My+Filmset/a', '/c/a', '/free/12:30.png', '/free/Price:$5.png'],
    ['/My+Films/a', '/My%20Films/a', '/c++/a', '/c%2B%2B/a', '/pa%E2%80%8Cid/a', '/paid:$i30:$INDEX_ALLOCATION/a'],
  ],
  [{ except: { paths: '/My Films' } }, ['/My%20Films/a'], ['/My+Films/a']],
  [{ only: { paths: '/' } }, [], ['/', '/a']],
])('%j', (scope, exempt, guarded) => {
  it('exempts what it should and no more', () => {
    expect([...exempt, ...guarded].filter((url) => verify(scope, url).ok)).toEqual(exempt)
  })
})

const AMBIGUOUS =
  ':: %3A: \\ %2F %2f %5C %252e %25u002e %00 %0A %7F %C2%85 % %zz %C0%AF /..;/ /..%20/ /.../ /%20/'.split(' ')

it.each(AMBIGUOUS)('never exempts a path with %s, but honours its signature', (text) => {
  const path = `/free/a${text}b.css`
  for (const scope of [
    { except: { paths: '/free' } },
    { except: { extensions: 'css' } },
    { only: { paths: '/paid' } },
  ]) {
    expect(verify(scope, path).reason).toBe('missing')
    expect(verify(scope, typeA(path))).toMatchObject({ ok: true, exempt: false })
  }
})

describe.each([
  [
    { only: { extensions: 'mp4' } },
    ['/50%25.png', '/C%23%20notes.pdf', '/why%3F.png', '/Acme%20Inc./logo.png', '/static//a.css', '/a;v=1/b.css'],
    [
      '/a.mp4%23.png',
      '/a.mp4%3F.png',
      '/a.mp4;.png',
      '/a%3Bb.mp4;.png',
      '/a.mp4./x',
      '/a.mp4%20',
      '/a.mp4.;x.png',
      '/a.mp%2534',
    ],
  ],
  [
    { only: { paths: '/paid/films' } },
    ['/paid//free/a', '/paid/films%25/a', '/free;x/a'],
    [
      '/paid//films/a',
      '/paid;x/films/a',
      '/paid./films/a',
      '/paid/;x/films',
      '/paid%20.;x//films%23',
      '/;x/paid/films',
      '//free',
    ],
  ],
  [
    { except: { extensions: 'png', paths: '/free' } },
    ['/50%25.png', '/Acme%20Inc./logo.png', '/free/C%23%20notes.pdf', '/free/a;b', '/free//a.'],
    ['/a.mp4%23.png', '/a.mp4;x/b.png', '/free/..;/a', '/free/..%23', '/free;x/a', `/free/${'a;/'.repeat(9)}`],
  ],
])('paths with several readings, under %j', (scope, exempt, guarded) => {
  it('are exempt only if every reading is', () => {
    expect([...exempt, ...guarded].filter((url) => verify(scope, url).ok)).toEqual(exempt)
  })
})

it('judges no more text for a path made of doubts than for two of the longest targets', () => {
  let judged = 0
  const count = (reading) => {
    judged += reading.length
    return true
  }
  expect(holdsInEveryReading(`/${'a/'.repeat(900)}a${';a'.repeat(60)}`, count)).toBe(false)
  expect(judged).toBeLessThanOrEqual(2 * 16_384)
})

it('exempts a long name with a few doubts', () => {
  const path = encodeURI(`/Acme Inc./${'报告'.repeat(40)}; v2 #3.png`).replace('#', '%23')
  expect(verify({ only: { extensions: 'mp4' } }, path).ok).toBe(true)
})

it('does not exempt a path that another reading makes token-shaped', () => {
  const hidden = modeA('/paid/a', { key: 'forged' }).replace(/^\/\d+/, '$&/')
  expect(verify({ only: { paths: '/paid' } }, hidden, 'cdnetworks-a').reason).toBe('missing')
})

it('treats a query token on an exempt file as an ordinary parameter', () => {
  const url = '/a.css?sign=x&sign=y'
  const verdict = verify({ except: { extensions: 'css' } }, url)
  expect(verdict).toEqual({ ok: true, exempt: true, url, cacheKey: url, expiresAt: null, keyIndex: null })
})

it.each([1e9, 4e9])('removes a path token from an exempt file if a key signed it, even for the time %i', (time) => {
  const verifier = createVerifier({
    scheme: 'cdnetworks-a',
    keys: KEY,
    validity: [-60, 60],
    scope: { only: { paths: '/paid' } },
  })
  expect(verifier.verify(modeA('/free/a', { time }))).toMatchObject({ exempt: true, url: '/free/a', keyIndex: null })
  expect(verifier.verify(modeA('/free/a', { time, key: 'forged' })).reason).toBe('mismatch')
  expect(verifier.verify(modeA('/free/b', { time }).replace('/free/b', '/free/a')).reason).toBe('mismatch')
})

it("removes a folder's path token only from the exempt files that it covers", () => {
  const options = { scheme: 'bunny', keys: KEY, carrier: 'path', scope: { only: { extensions: 'mp4' } } }
  const link = createSigner(options).sign('/v/a.png', { prefix: '/v/' })
  const { verify } = createVerifier(options)
  expect(verify(link.replace(/a.png$/, 'b.png'))).toMatchObject({ exempt: true, url: '/v/b.png' })
  expect(verify(link.replace(/\/v\/a.png$/, '/admin/users')).reason).toBe('mismatch')
})

it('does not exempt what hides behind a forged path token, or two', () => {
  const forge = (url) => modeA(url, { key: 'forged' })
  const scope = { only: { paths: '/paid' } }
  expect(verify(scope, forge('/paid/a'), 'cdnetworks-a').reason).toBe('mismatch')
  expect(verify(scope, forge(forge('/paid/a')), 'cdnetworks-a').reason).toBe('mismatch')
})
