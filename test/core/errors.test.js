import { inspect } from 'node:util'
import { expect, it } from 'vitest'
import { createSchemeSet, createVerifier } from '../../src/api.ts'
import { ConfigError, errorFrom, named, phrase, render, warnTo } from '../../src/core/errors.ts'
import { KEY } from '../support/links.js'
import { warningsOf } from '../support/warnings.js'

function errorOf(options) {
  try {
    createVerifier({ scheme: 'tencent-d', keys: KEY, ...options })
  } catch (error) {
    return error
  }
}

const asList = (...entries) => ({ scheme: undefined, keys: undefined, anyOf: entries })

it.each(['keys', 'keys[1].id', 'keys[01]', 'my option', 'a..b', '[0]', '', './scheme.js'])(
  'keeps the option %j of the two-argument constructor as it is',
  (option) => {
    const error = new ConfigError(option, 'is wrong')
    expect({ ...error }).toEqual({ name: 'ConfigError', code: 'ERR_EDGESEAL_CONFIG', option, problem: 'is wrong' })
    expect(error.message).toBe(`${option}: is wrong`)
    expect(inspect(error)).not.toContain('finding')
  },
)

it.each([
  [{ keys: [] }, 'missing', ['keys']],
  [{ scheme: undefined }, 'missing', ['scheme']],
  [{ validity: 'x' }, 'invalid', ['validity']],
  [{ 'a.b': 1 }, 'unknown', ['a.b']],
  [{ timeParam: 'sign' }, 'conflict', ['timeParam']],
  [{ scope: { only: { paths: 'a' } } }, 'invalid', ['scope', 'only', 'paths']],
  [asList({ scheme: 'tencent-a', keys: [KEY, '!'] }), 'invalid', ['anyOf', 0, 'keys', 1]],
])('gives %j a code and a path', (options, code, path) => {
  expect(errorOf(options).finding).toMatchObject({ code, path })
})

it('keeps the marks on the way through an entry, and from one process to another', () => {
  const error = errorOf(asList({ scheme: 'tencent-d', keys: KEY, timeParam: 'sign' }))
  const { message, finding } = errorFrom(JSON.parse(JSON.stringify(error.finding)))
  expect(message).toBe('anyOf[0].timeParam: must differ from signParam')
  expect(render(finding.text, (name) => `<${name}>`)).toBe('must differ from <signParam>')
})

it('never takes other text for the name of an option', () => {
  expect(render(phrase`${'signParam'} and ${named('signParam')} ${0}`, () => '…')).toBe('signParam and … 0')
})

it('gives warnings to the receiver of their own call, also while another call is under way', () => {
  const findings = []
  const clock = () => {
    createVerifier({ scheme: 'alibaba-a', keys: 'changeme' })
    return Date.now() / 1000
  }
  const options = { clock, anyOf: [{ scheme: 'alibaba-a', keys: '$CDN_KEY' }] }
  const emitted = warningsOf(() =>
    createSchemeSet(
      options,
      warnTo((finding) => findings.push(finding)),
    ),
  )
  expect(findings).toMatchObject([{ code: 'unfilled', path: ['anyOf', 0, 'keys', 0] }])
  expect(emitted).toEqual([expect.stringMatching(/^keys\[0\]: is a placeholder/)])
})
