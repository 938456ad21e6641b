// biome-ignore-all lint/suspicious/noTemplateCurlyInString: config files write environment references this way
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { loadConfig } from '../../src/cli/config.ts'
import { readPlan } from '../../src/cli/serve/plan.ts'
import { KEY } from '../support/links.js'
import { folder } from '../support/system.js'

const load = (content, { env = {}, flags, files } = {}) =>
  loadConfig({ config: join(folder({ config: content, ...files }), 'config'), ...flags }, env).config

const SAVED = {
  'as it is': (text) => text,
  'with a BOM': (text) => `\ufeff${text}`,
  'with CRLF': (text) => text.replaceAll('\n', '\r\n'),
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'with stray spaces': (text) => `\n${text.replaceAll('\n', ' \t\n')}\n\n`,
  'with no-break spaces': (text) => text.replaceAll(' ', '\u00a0'),
  'as UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'as UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'as UTF-16 without a BOM': (text) => Buffer.from(text, 'utf16le'),
}

describe.each(Object.entries(SAVED))('a file saved %s', (_name, save) => {
  const expected = {
    scheme: 'tencent-a',
    keys: ['012345', '1e5000'],
    clockTolerance: 5,
    validity: [-60, 60],
    cacheKey: { sort: true },
    scope: { only: { paths: ['/报告'] } },
  }

  it('gives the same YAML options', () => {
    const yaml =
      'scheme: tencent-a\nkeys:\n  - 012345\n  - 1e5000\nclockTolerance: 5\nvalidity: [-60, 60]\ncacheKey: { sort: true }\nscope:\n  only:\n    paths: [/报告]\n'
    expect(load(save(yaml))).toEqual(expected)
  })

  it('gives the same JSON options', () => expect(load(save(JSON.stringify(expected, null, '\t')))).toEqual(expected))

  it('gives the same keys', () => {
    const keyFile = join(folder({ keys: save(`${KEY}\n012345\n`) }), 'keys')
    expect(loadConfig({ keyFile }, {}).config.keys).toEqual([KEY, '012345'])
  })
})

it('fills in environment references as text, also inside brackets', () => {
  const env = { A: 'x: [y], z', B: '007\n' }
  expect(load('keys: [${A}, "${B}", p${B}] # ${UNSET}', { env }).keys).toEqual(['x: [y], z', '007', 'p007'])
})

it("leaves nginx's own ${variables} in a template", () => {
  expect(load("template: '${uri}x $key '").template).toBe('${uri}x $key ')
})

it('reads a whole number that is written with a point', () => {
  expect(load('{ "version": 1.0, "validity": 600.0, "port": 80.0, "keys": "123456.0" }')).toEqual({
    validity: '600',
    port: 80,
    keys: ['123456.0'],
  })
})

it('merges anchors', () => {
  expect(load('sites:\n  a: &a { validity: 5 }\n  b: { <<: *a, keys: k }').sites.b).toEqual({
    validity: '5',
    keys: ['k'],
  })
})

it('reads key files beside the config file', () => {
  const files = { a: 'first', b: 'second' }
  expect(load('keyFile: a', { files }).keys).toEqual(['first'])
  expect(load('keys: [{ id: k1, file: b }]', { files }).keys).toEqual([{ id: 'k1', key: 'second' }])
})

it('ranks flags over the file over the environment', () => {
  const env = { EDGESEAL_KEY: 'env' }
  expect(load('keys: file', { env, flags: { key: ['flag'] } }).keys).toEqual(['flag'])
  expect(load('keys: file', { env }).keys).toEqual(['file'])
  expect(load('validity: 5', { env }).keys).toEqual(['env'])
})

it('takes an empty admin token where there is no admin port, with a warning', async () => {
  const config = (token) => ({
    config: join(folder({ a: `scheme: tencent-a\nkeys: ${KEY}\nroot: .\nadminToken: ${token}` }), 'a'),
  })
  expect((await readPlan(config('${UNSET_TOKEN:-}'))).warnings).toEqual([
    expect.stringMatching(/adminToken: has no effect/),
  ])
  await expect(readPlan(config('h7Kq2mVx9RtB4wZp'))).rejects.toThrow(/adminToken: has no effect without adminPort/)
})
