// What a newcomer types, and whether the answer says what to type next.
import { expect, it } from 'vitest'
import { KEY, NOW, typeA } from '../support/links.js'
import { cli, folder } from '../support/system.js'

const FLAGS = ['--scheme', 'tencent-a', '--key', KEY, '--now', `${NOW}`]

it.each([
  [['sign', '/a', '--ttl', '60'], "unknown option '--ttl'; did you mean --expires-in?"],
  [['verify', '/a', '--ttl', '60'], "unknown option '--ttl'; did you mean --validity?"],
  [['sign', '/a', `--secret=${KEY}`], "unknown option '--secret'; did you mean --key?"],
  [['sign', '/a', `--kye=x\n${KEY}`], "unknown option '--kye'; did you mean --key?"],
  [['sign', '/a', '--shceme', 'x'], "unknown option '--shceme'; did you mean --scheme?"],
  [['sign', '/a', '--upstream', 'x'], "unknown option '--upstream'"],
  [['sign', '/a', KEY], 'sign takes only one argument, the url; give each setting after its flag, such as --scheme'],
  [['serve', 'files'], 'serve takes no arguments; give each setting after its flag, such as --root'],
  [['explain'], "missing required argument 'url'"],
])('says what to type in place of %j', (args, problem) => {
  expect(cli(args)).toMatchObject({ status: 2, stderr: `edgeseal: ${problem}\nSee \`edgeseal ${args[0]} --help\`.\n` })
})

it('says that a config file cannot be a program', () => {
  const cwd = folder({ 'edge.mjs': "export default { scheme: 'tencent-a' }" })
  expect(cli(['sign', '/a', '--config', 'edge.mjs'], { cwd }).stderr).toMatch(/edge.mjs: .*only YAML or JSON/)
})

it("shows one preset's flags, with its own choices and defaults", () => {
  const { stdout } = cli(['schemes', 'tencent-d'])
  expect(stdout).toMatch(/--time-format .*: decimal, hex \(default: decimal\)/)
  expect(stdout).toMatch(/--time-param .*\(default: t\)/)
  expect(stdout).not.toMatch(/--salt|tencent-a/)
  expect(cli(['schemes', 'akamai']).stdout).toContain('(default: on; --no-ignore-query-string turns it off)')
  expect(cli(['schemes', 'aliyun-a'])).toMatchObject({ status: 2, stderr: expect.stringContaining('alibaba-a') })
})

it('says when "expired" rests on the default validity', () => {
  const explain = (url, ...more) => cli(['explain', url, ...FLAGS, ...more]).stdout
  const old = typeA('/a', { time: NOW - 9000 })
  expect(explain(old)).toMatch(/assumes a validity of 1800 seconds.*--validity/)
  expect(explain(old, '--validity', '1800')).toMatch(/^Refused \(expired\)(?!.*assumes)/s)
  // This link holds its own deadline.
  const qiniu = cli(['sign', '/a', ...FLAGS, '--scheme', 'qiniu', '--now', `${NOW - 9000}`]).stdout.trim()
  expect(explain(qiniu, '--scheme', 'qiniu')).toMatch(/^Refused \(expired\)(?!.*assumes)/s)
})

it('names a flag in a hint, and leaves the text of the link alone', () => {
  const url = typeA('/a', { time: NOW }).replace('sign=', 'timeParam=')
  expect(cli(['explain', url, ...FLAGS]).stdout).toMatch(/is in timeParam;.* set --sign-param to timeParam/)
})

it('asks for a key only if it has none', () => {
  expect(cli(['explain', typeA('/a')]).stdout).toContain('Give one of these and --key')
  expect(cli(['explain', typeA('/a'), '--key', KEY]).stdout).toContain('Give one of these for')
})

it.each([
  [typeA('/a?w=1').replace('&', '&amp;'), 'HTML'],
  [`${typeA('/a')}.`, 'full stop'],
])('names the damage in %s without --scheme too', (url, damage) => {
  const stdout = expect.stringMatching(
    new RegExp(`^link-altered: .*${damage}.*Once repaired.*tencent-a +verifies`, 's'),
  )
  expect(cli(['explain', url, '--key', KEY])).toMatchObject({ status: 1, stdout })
  const json = JSON.parse(cli(['explain', url, '--key', KEY, '--json']).stdout)
  expect(json).toMatchObject({ candidates: [], hints: [{ code: 'link-altered' }] })
})
