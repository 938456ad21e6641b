// Rewording a message must not change behaviour.
import { execFile } from 'node:child_process'
import { hash } from 'node:crypto'
import { join } from 'node:path'
import { promisify } from 'node:util'
import ts from 'typescript'
import { expect, it } from 'vitest'
import { SOURCES } from './support/imports.js'
import { KEY, NOW, typeA } from './support/links.js'
import { rewordedBuild } from './support/reworded.js'
import { folder, ROOT } from './support/system.js'

const FLAGS = ['--scheme', 'tencent-a', '--key', KEY]
const FILE = ['--config', 'edge.yaml']
const OPTIONS = { scheme: 'tencent-a', keys: KEY }
const RENAMED = typeA('/a', { time: NOW }).replace('sign=', 'token=')
const NGINX_HASH = hash('md5', `${NOW + 60}/a b c ${KEY}`, 'base64url')

/** Each takes a way through the code that depends on what kind of error, warning or hint it is. */
const CASES = [
  ['command', ['verify', '/a', '--scheme', 'tencent-a']],
  ['command', ['verify', '/a', ...FILE], 'scheme: tencent-a'],
  ['command', ['verify', '/a', ...FILE], "scheme: alibaba-a\nkeys: [{ literal: '$REALLY_THIS' }, changeme]"],
  ['command', ['verify', '/a', ...FILE], 'scheme: alibaba-a\nkeys: [changeme, "a b c d"]'],
  ['command', ['verify', '/a', ...FILE], `scheme: tencent-a\nkeys: ${KEY}\nvalidty: 5`],
  ['command', ['verify', '/a', ...FILE], 'scheme：tencent-a'],
  ['command', ['verify', '/a', ...FILE], 'scope:\n\tonly: x'],
  ['command', ['verify', '/a', '--scheme', 'tencent-a', '--key-file', 'nowhere']],
  ['command', ['verify', '/a', ...FLAGS, '--salt', 'pepper']],
  ['command', ['verify', '/a', '--scheme', 'tencent-d', '--key', KEY, '--time-param', 'sign']],
  ['command', ['verify', '/a', '--shceme', 'x']],
  ['command', ['verify', '/a', 'b']],
  ['command', ['verfy']],
  ['command', ['sign', '/a', ...FLAGS, '--ip', '192.0.2.1']],
  ['command', ['sign', '/a', ...FLAGS, '--cookies']],
  ['command', ['sign', '/a', ...FLAGS, '--validity', '-', '--expires-in', '5']],
  ['command', ['explain', RENAMED, ...FLAGS]],
  ['command', ['explain', `${typeA('/a', { time: NOW })}.`, '--key', KEY]],
  ['command', ['explain', `/a%20b+c?md5=${NGINX_HASH}&expires=${NOW + 60}`, '--scheme', 'nginx', '--key', KEY]],
  ['serve', { scheme: 'tencent-a', key: [KEY] }],
  ['serve', { scheme: 'tencent-a', key: [KEY], root: '.', adminHost: '127.0.0.1', originHost: 'a.test' }],
  ['serve', { config: 'edge.yaml' }, `scheme: tencent-a\nkeys: ${KEY}\nroot: .\nvalidity: x\nsites: { a.test: {} }`],
  ['calculator', ['explain', { options: { ...OPTIONS, clockTolerance: 99_999 }, url: RENAMED }]],
  ['calculator', ['explain', { options: OPTIONS, url: typeA('/a', { time: NOW - 9000 }) }]],
  ['calculator', ['sign', { options: { ...OPTIONS, validity: 'x' }, url: '/a' }]],
]

async function transcript(home) {
  const running = promisify(execFile)(process.execPath, [join(ROOT, 'test/support/transcript.js'), home], {
    cwd: folder(),
    env: {},
  })
  running.child.stdin.end(JSON.stringify({ now: NOW, cases: CASES }))
  return (await running).stdout
}

it('behaves the same when every message has other words', async () => {
  const { home, restore } = rewordedBuild()
  const [usual, reworded] = await Promise.all([transcript(ROOT), transcript(home)])
  for (const result of JSON.parse(reworded)) expect(JSON.stringify(result)).toContain('«')
  // Columns are as wide as their widest text.
  const read = (json) => JSON.parse(json.replace(/ +/g, ' '))
  expect(read(restore(reworded))).toEqual(read(usual))
})

const WORDS = /^(?:message|problem|summary|render|findingText)$/
const SEARCHES = /^(?:test|exec|match|matchAll|search|includes|startsWith|endsWith|indexOf|replace|replaceAll|split)$/

function isWords(node) {
  if (ts.isPropertyAccessExpression(node)) return WORDS.test(node.name.text)
  if (ts.isIdentifier(node)) return WORDS.test(node.text)
  return ts.isCallExpression(node) && isWords(node.expression)
}

/** Messages between processes are single words, and none of our sentences is. */
const isOneWord = (node) => node.text === 'undefined' || (ts.isStringLiteral(node) && /^\w+$/.test(node.text))

/** Whether the code searches a message, or compares it with some text. */
function readsWords(code) {
  const visit = (node) => {
    const method = ts.isCallExpression(node) && ts.isPropertyAccessExpression(node.expression) && node.expression
    if (method && SEARCHES.test(method.name.text)) {
      if ([method.expression, node.arguments[0]].some((each) => each && isWords(each))) return true
    }
    if (ts.isBinaryExpression(node) && /^[=!]==?$/.test(ts.tokenToString(node.operatorToken.kind))) {
      const sides = [node.left, node.right]
      if (sides.some(isWords) && !sides.some((side) => isOneWord(side))) return true
    }
    return (ts.isSwitchStatement(node) && isWords(node.expression)) || ts.forEachChild(node, visit)
  }
  return visit(ts.createSourceFile('code.ts', code, ts.ScriptTarget.Latest)) === true
}

/** These libraries tell some errors apart by their text alone. Each file has a test of those words. */
const LIBRARY_TEXT = {
  'cli/usage-errors.ts': "Commander's prefix, in test/cli/usage-errors.test.js",
  'edge/origin/pools.ts': "undici's socket errors, in test/edge/origin/answers.test.js",
  'redis/client.ts': "Redis's replies, in test/redis/replies.test.js",
}

it('reads the words of an error only where a library gives nothing else', () => {
  const readers = [...SOURCES].filter(([, code]) => readsWords(code)).map(([file]) => file)
  expect(readers.filter((file) => !(file in LIBRARY_TEXT))).toEqual([])
})

it.each([
  "problem.startsWith('give at least one')",
  '/^NOPERM/.test((error as Error).message)',
  'if (error.problem === KNOWN) go()',
  "render(text).includes('set ')",
  'switch (hint.message) {}',
])('would notice %s', (code) => {
  expect(readsWords(code)).toBe(true)
})
