import fc from 'fast-check'
import { pino } from 'pino'
import { expect, it } from 'vitest'
import { requestJson } from '../../../src/edge/server/access-log.ts'
import { LogDestination } from '../../../src/edge/server/log-destination.ts'
import { prettyLine } from '../../../src/edge/server/logger.ts'
import { chain } from '../../support/edge.js'

const text = fc.oneof(fc.string(), fc.string({ unit: 'binary' }), fc.constantFrom('a"b', 'a\\b', 'a\nb'))
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined })

it('writes a request exactly as pino does', () => {
  let written
  const logger = pino({ timestamp: () => ',"time":7' }, { write: (line) => (written = line) })
  const lines = fc.record({
    site: text,
    method: text,
    url: text,
    status: fc.nat(599),
    reason: maybe(text),
    wouldRefuse: maybe(fc.constant(true)),
    cache: maybe(fc.constantFrom('HIT', 'MISS')),
    bypass: maybe(fc.constant('set-cookie')),
    keyIndex: maybe(fc.nat(3)),
    ip: maybe(text),
    ms: fc.nat().map((tenths) => tenths / 10),
    incomplete: maybe(fc.constant(true)),
  })
  fc.assert(
    fc.property(lines, (line) => {
      logger.info({ ...line }, 'request')
      expect(requestJson(line, 7)).toBe(written)
    }),
    { numRuns: 500 },
  )
})

it('keeps control characters out of a readable line, and shows the stack of an error', () => {
  const line = { level: 50, time: 0, msg: 'a\n\x1b[2Jb', err: { stack: 'Error: c\n    at d' } }
  expect(prettyLine(JSON.stringify(line), false).replace(/^\[\d\d:\d\d:\d\d\.000\]/, '')).toBe(
    ' ERROR: a\\x0a\\x1b[2Jb\n    Error: c\n        at d\n',
  )
})

it('writes each line whole and in order, or counts it, whatever the output does', () => {
  const results = fc.array(fc.record({ room: fc.nat(40), error: fc.constantFrom(undefined, 'EAGAIN', 'ENOSPC') }))
  fc.assert(
    fc.property(results, fc.array(fc.boolean(), { minLength: 1, maxLength: 40 }), (script, flushes) => {
      const chunks = []
      const steps = [...script]
      function writeNow(bytes) {
        const { room, error } = steps.shift() ?? { room: bytes.length }
        chunks.push(bytes.subarray(0, room))
        return room >= bytes.length ? { written: bytes.length } : { written: room, error }
      }
      const destination = new LogDestination({ writeNow, write: (bytes, done) => done(writeNow(bytes)) })
      const lines = flushes.map((flushesNow, index) => {
        destination.write(`${index} 报告\n`)
        if (flushesNow) destination.flush()
        return `${index} 报告`
      })
      steps.length = 0
      destination.flushBeforeExit()
      const written = Buffer.concat(chunks).toString().split('\n')
      expect(written.pop()).toBe('')
      expect(written).toEqual(lines.filter((line) => written.includes(line)))
      expect(written.length + destination.dropped).toBe(lines.length)
      if (!script.some(({ error }) => error === 'ENOSPC')) expect(destination.dropped).toBe(0)
    }),
  )
})

it('names the cause of a BYPASS, in both forms of the line', async () => {
  const { get, logs } = await chain((req, res) => res.setHeader('cache-control', req.url.split(/[/?]/)[1]).end())
  for (const path of ['/no-store', '/max-age=60']) await get(path)
  await expect
    .poll(() => logs.map(({ cache, bypass }) => `${cache} ${bypass}`))
    .toEqual(['BYPASS no-store', 'MISS undefined'])
  expect(prettyLine(JSON.stringify(logs[0]), false)).toContain('200  BYPASS  no-store  GET')
})
