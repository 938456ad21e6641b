import { expect, it } from 'vitest'
import { createEdge } from '../../src/edge/index.ts'
import { parseRedisUrl } from '../../src/redis/url.ts'
import { KEY } from '../support/links.js'

it.each([
  ['redis://cache', { address: 'cache:6379', tls: false, login: {} }],
  ['rediss://[::1]:7000/', { address: '::1:7000', tls: true, login: {} }],
  ['redis://:a@b@cache/0', { address: 'cache:6379', tls: false, login: { password: 'a@b' } }],
  [
    'redis://me%21:50%25%2F@cache/2',
    { address: 'cache:6379', tls: false, login: { username: 'me!', password: '50%/', database: 2 } },
  ],
])('reads %s', (url, target) => {
  expect(parseRedisUrl(url)).toEqual(target)
})

it.each([
  ':top%secret',
  'top%secret:x',
  ':secret%',
  ':secret%ff',
  ':secret/x',
  ':secret#x',
  ':secret?x',
  'me:1#secret',
])('names the option and the escapes for the login %s, and does not repeat it', (login) => {
  const create = () => createEdge({ scheme: 'tencent-a', keys: KEY, root: '.', redis: `redis://${login}@127.0.0.1:1` })
  expect(create).toThrow(/^redis: (?!.*secret).*% as %25/)
})

it.each(['127.0.0.1:6379', 'http://cache', 'redis://', 'redis://cache/a', 'redis://cache:99999'])(
  'refuses %s',
  (url) => {
    expect(() => parseRedisUrl(url)).toThrow('must be a URL such as')
  },
)
