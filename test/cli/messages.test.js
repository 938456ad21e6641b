import { expect, it } from 'vitest'
import { KEY } from '../support/links.js'
import { tryConfig } from './load.js'

it.each([
  ['scheme：alibaba-a', 1, 'full-width colon'],
  [`keys: ${KEY}\nscheme：alibaba-a\nvalidity: 5`, 2, 'full-width colon'],
  [`scheme: alibaba-a\n  keys：${KEY}`, 2, 'full-width colon'],
  [`scheme: alibaba-a\nkeys：${KEY}`, 2, 'full-width colon'],
  [`{\n"scheme"："alibaba-a"\n}`, 2, 'full-width colon'],
  [`{\n  // the CDN\n  "scheme": "alibaba-a"\n}`, 2, 'comment'],
  [`{\n  "scheme": "alibaba-a", // the CDN\n  "keys": "${KEY}"\n}`, 2, 'comment'],
  [`{\n  "scheme": "alibaba-a",\n  "keys": ["${KEY}", //old\n  ]\n}`, 3, 'comment'],
  [`/* edge */\n{ "scheme": "alibaba-a" }`, 1, 'comment'],
  [`scheme: alibaba-a\nkeys: ${KEY} // new`, 2, 'comment'],
  [`{\n  "scheme": "alibaba-a"，\n  "keys": "${KEY}"\n}`, 2, 'full-width comma'],
  [`{\n  "scheme": "alibaba-a"\n  "keys": "${KEY}"\n}`, 3, 'a comma'],
  [`scheme=alibaba-a\nkeys=${KEY}`, 1, 'name=value'],
  [`scheme: alibaba-a\nkeys:${KEY}`, 2, 'space after its colon'],
  [`${'/'.repeat(120)} edge`, 1, 'comment'],
  ['```yaml\nscheme: alibaba-a\n```', 1, 'Markdown fence'],
  ['```json\n{ "scheme": "alibaba-a" }\n```', 1, 'Markdown fence'],
  ['scope:\n\tonly: x', 2, 'tab'],
  ['scheme: alibaba-a\nroot: "C:\\www"', 2, 'backslash'],
  [`scheme: alibaba-a\nkeys: *${KEY}`, 2, 'quotes'],
  ['scheme: alibaba-a\n---\nvalidity: 5', 2, 'second document'],
])('gives the line and the cause for %j', async (text, line, cause) => {
  const { error } = await tryConfig(text)
  expect(error).toMatch(new RegExp(`^edge.yaml: line ${line}: .*${cause}`))
  expect(error).not.toContain(KEY)
})

const SITES = `scheme: tencent-a\nkeys: ${KEY}\nroot: .\n`

it.each([
  [`${SITES}validity: x\nsites:\n  a.test: {}`, {}, /^edge.yaml: line 4: validity: must/],
  [`${SITES}sites:\n  A.test:\n    validity: x`, {}, /^edge.yaml: line 6: sites.A.test.validity: must/],
  [`${SITES}sites:\n  a.test:\n    validity: x`, { validity: '5' }, /^edge.yaml: line 6: /],
  [`${SITES}sites:\n  a.test: {}`, { validity: 'x' }, /^--validity: must/],
  [`${SITES}sites:\n  a.test:\n    validty: 5`, {}, /^edge.yaml: line 6: sites.a.test.validty: unknown/],
  [`${SITES}scope:\n  only:\n    paths: paid`, {}, /^edge.yaml: line 6: scope.only.paths: /],
  ['root: .\nanyOf:\n  - scheme: tencent-a\n    keys: [abcdefg, x!]', {}, /^edge.yaml: line 4: anyOf\[0\].keys\[1\]: /],
  ['root: .\nscheme: tencent-a', {}, /^edge.yaml: keys: give at least one key .*keyFile.*--key.*EDGESEAL_KEY/],
  [undefined, { root: '.', scheme: 'tencent-a' }, /--key or --key-file.*EDGESEAL_KEY.*--config/],
  [undefined, { root: '.', key: [KEY], scheme: 'aliyun-a' }, /^--scheme: is not a preset; did you mean alibaba-a\?/],
  [undefined, { root: '.', key: [KEY], scheme: 'TypeA' }, /did you mean tencent-a( or \w+-a)+\?$/],
  [undefined, { root: '.', key: [KEY], scheme: 'f' }, /did you mean alibaba-f\?$/],
  [undefined, { root: '.', key: [KEY], scheme: 'tencent-a', validity: '30m' }, /^--validity: .*seconds such as 1800/],
  [undefined, { key: [KEY], scheme: 'tencent-a' }, /^--origin: give exactly one of --origin, --root and --auth-only/],
  [
    undefined,
    { root: '.', key: [KEY], scheme: 'tencent-d', timeParam: 'sign' },
    /^--time-param: must differ from --sign-param/,
  ],
  [undefined, { root: '.', key: [KEY], keyId: ['a b'], scheme: 'google' }, /^--key-id: must be/],
  [undefined, { keyFile: 'nowhere' }, /^--key-file: nowhere: no such file/],
])('names what was typed in case %#', async (text, flags, message) => {
  expect((await tryConfig(text, { flags, use: 'serve' })).error).toMatch(message)
})

it('puts flags for the options that a message marks, and for no other word', async () => {
  const flags = { key: [KEY], scheme: 'tencent-a' }
  const errorOf = async (more) => (await tryConfig(undefined, { flags: { ...flags, ...more }, use: 'serve' })).error
  expect(await errorOf({ root: '/no such/set signParam' })).toBe('--root: /no such/set signParam is not a folder')
  expect(await errorOf({ root: '.', scheme: 'nginx', template: '$uri$key' })).toMatch(
    /^--template: leaves out the time, .* set --allow-partial-template$/,
  )
})

it('takes a host whose name ends like a secret option for a host', async () => {
  const { error, sites } = await tryConfig(`${SITES}sites:\n  cdn.keys:\n    validity: 5`, { use: 'serve' })
  expect([error, sites?.all[0].name]).toEqual([undefined, 'cdn.keys'])
})

it('names the line of a byte that is not UTF-8', async () => {
  const { error } = await tryConfig(Buffer.from('scheme: alibaba-a\nroot: \xb1\xa8', 'latin1'))
  expect(error).toMatch(/^edge.yaml: is not UTF-8.*line 2/)
})

it('does not take a Markdown fence for a key', async () => {
  const { error } = await tryConfig('keyFile: k', { files: { k: `\`\`\`text\n${KEY}` } })
  expect(error).toMatch(/k: line 1: is a Markdown fence/)
})
