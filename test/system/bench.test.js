// The benchmarks run, and refuse to report on wrong answers. No figure is judged here.
import { expect, it } from 'vitest'
import { ROOT, start } from '../support/system.js'

async function node(...args) {
  const running = start(process.execPath, args, { cwd: ROOT, env: { PATH: `${process.env.PATH}:/usr/sbin` } })
  await new Promise((resolve) => running.child.on('close', resolve))
  return { status: running.child.exitCode, output: running.output }
}

it.each([
  'verify',
  'sign',
  'batch',
  'presets',
  'purge',
  'plugin',
  'hit-4k',
  'miss-64k',
  'tls-4k',
  'playlist',
  'auth-4k',
])('runs %s', { timeout: 180_000 }, async (name) => {
  const { status, output } = await node('bench/run.js', name, '--rounds', '1', '--seconds', '1')
  expect(output).toMatch(/\| \d+\.\d\d \(/)
  expect(status, output).toBe(0)
})

it.each([
  ['a refusal among the answers', "{ links: [good, good, '/unsigned'] }", '{}', /gave wrong answers/],
  ['the wrong cache status', "{ cache: 'HIT' }", '{}', /HIT/],
  ['a hit that reached the origin', '{}', '{ pulls: () => pulls++ }', /1 of \d+ requests reached the origin/],
  ['a miss that did not', '{}', '{ pulls: () => 0, unique: true }', /0 of \d+ requests reached the origin/],
])('stops at %s', async (_fault, contender, checks, message) => {
  const script = `
    import { createSigner } from 'edgeseal'
    import { startPeer } from './bench/lib/contenders.js'
    import { race } from './bench/lib/race.js'
    import { KEY } from './bench/measure.js'
    let pulls = 0
    const good = createSigner({ scheme: 'tencent-a', keys: KEY }).sign('/a')
    const peer = { ...(await startPeer('http', { size: 4096 })), links: [good], ...${contender} }
    await race({ peer }, { checkBody() {}, ...${checks} })`
  expect(await node('--input-type=module', '--eval', script)).toEqual({
    status: 1,
    output: expect.stringMatching(message),
  })
})
