import { expect, it } from 'vitest'
import { ConfigError, createSigner, createVerifier } from '../../src/index.ts'
import { KEY } from '../support/links.js'

it.each([
  ['scheme', { scheme: undefined }],
  ['scheme', { scheme: 'tencent-z' }],
  ['scheme', { scheme: 'constructor' }],
  ['scheme', { scheme: { name: 'half' } }],
  ['keys', { keys: undefined }],
  ['keys', { keys: [] }],
  ['keys[0]', { keys: [undefined] }],
  ['keys[0]', { keys: 123456 }],
  ['keys[1]', { keys: [KEY, `${KEY}\n`] }],
  ['keys[0]', { keys: 'abc12' }],
  ['keys[0]', { keys: 'a'.repeat(41) }],
  ['keys[0]', { keys: { id: 'a', key: KEY } }],
  ['keys[1]', { scheme: 'cdnetworks-a', keys: `${KEY};` }],
  ['validty', { validty: 60 }],
  ...[-1, 1.5, Number.NaN, 630_720_001, '', '1h', '60,-60', [60], [1, 2], [-1, 1, 2], [null, 5], null].map(
    (validity) => ['validity', { validity }],
  ),
  ['clockTolerance', { clockTolerance: -1 }],
  ['clock', { clock: 5 }],
  ['clock', { clock: Date.now }],
  ['signParam', { signParam: 'a-b' }],
  ['signParam', { scheme: 'tencent-b', signParam: 'a' }],
  ['timeParam', { timeParam: 't' }],
  ['timeParam', { scheme: 'tencent-d', timeParam: 'sign' }],
  ['timeFormat', { timeFormat: 'hex' }],
  ['utcOffset', { scheme: 'tencent-b', utcOffset: '8' }],
  ['utcOffset', { scheme: 'cdnetworks-a', utcOffset: '+08:00' }],
  ['algorithm', { algorithm: 'sha1' }],
  ['template', { template: '$uri$ourkey$time' }],
  ['template', { scheme: 'cdnetworks-a', template: `$uri$ourkey$time$${KEY}` }],
  ['template', { scheme: 'cdnetworks-a', template: '$uri$time' }],
  ['template', { scheme: 'cdnetworks-a', template: '', allowPartialTemplate: true }],
  ['allowPartialTemplate', { scheme: 'cdnetworks-a', allowPartialTemplate: 'false' }],
  ['anyParamOrder', { scheme: 'cdnetworks-b', anyParamOrder: true }],
  ['publicOrigin', { publicOrigin: 'https://cdn.test' }],
  ['scope', { scope: {} }],
  ['scope', { scope: { only: { paths: ['/a'] }, except: { paths: ['/b'] } } }],
  ['scope.only', { scope: { only: { extensions: [] } } }],
  ['scope.only.path', { scope: { only: { path: '/a' } } }],
  ...['paid', '/paid/*', '/a/../b', '//a'].map((path) => ['scope.only.paths', { scope: { only: { paths: [path] } } }]),
  ...['*.jpg', 'tar.gz', 'jpg,png'].map((extensions) => ['scope.only.extensions', { scope: { only: { extensions } } }]),
  ['cacheKey.query', { cacheKey: { query: 'some' } }],
  ['cacheKey.sort', { cacheKey: { sort: 1 } }],
])('names %s when given %j, and never the key', (option, wrong) => {
  for (const create of [createVerifier, createSigner]) {
    const attempt = () => create({ scheme: 'tencent-a', keys: [KEY], ...wrong })
    expect(attempt).toThrow(ConfigError)
    expect(attempt).toThrow(expect.objectContaining({ option, message: expect.not.stringContaining(KEY) }))
  }
})

it('suggests the option that was meant', () => {
  expect(() => createVerifier({ scheme: 'tencent-a', key: KEY })).toThrow('did you mean keys?')
  expect(() => createVerifier({ scheme: 'tencent-a', sign_param: 'a' })).toThrow('did you mean signParam?')
})

it('needs an object', () => expect(() => createVerifier()).toThrow(ConfigError))

it.each([
  [{ vaildity: 5 }, 'vaildity: unknown option; did you mean validity?'],
  [{ tolerance: 5 }, 'tolerance: unknown option; the nearest is clockTolerance'],
  [{ secretKeys: KEY }, 'secretKeys: unknown option; the nearest is keys'],
  [{ signatureParam: 'a' }, 'signatureParam: unknown option; the nearest is signParam'],
  [{ scope: { without: {} } }, 'scope.without: unknown option; use one of only, except'],
])('answers %j with one name, or with a short list', (wrong, message) => {
  expect(() => createVerifier({ scheme: 'tencent-a', keys: KEY, ...wrong })).toThrow(
    expect.objectContaining({ message }),
  )
})

// Vitest fails the run on an unhandled rejection.
it('refuses an async clock, and outlives its rejection', () => {
  const clock = () => Promise.reject(new Error('no time server'))
  expect(() => createVerifier({ scheme: 'tencent-a', keys: KEY, clock })).toThrow(/^clock: /)
})
