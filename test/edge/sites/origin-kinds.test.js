import { afterAll, describe, expect, it, vi } from 'vitest'
import { send } from '../../support/http.js'
import { KEY, typeA } from '../../support/links.js'
import { warningsOf } from '../../support/warnings.js'

// The row must be there before the table of options loads, and test files share their modules.
vi.resetModules()
afterAll(() => vi.resetModules())
const { KINDS } = await import('../../../src/edge/origin/index.ts')
KINDS.push({
  name: 'an echo',
  option: 'origin',
  protocols: ['echo'],
  takes: ['originTimeout'],
  create: ({ origin }) => ({
    identity: origin.href,
    addresses: [],
    basePath: '',
    getsHeader: () => false,
    async pull({ target }) {
      const body = (async function* () {
        yield Buffer.from(origin.href + target)
      })()
      return { status: 200, headers: {}, body, discard() {} }
    },
  }),
})
const { createEdge } = await import('../../../src/edge/index.ts')
const { startEdge } = await import('../../support/edge.js')

const ECHO = { scheme: 'tencent-a', keys: KEY, origin: 'echo://bucket/prefix' }

describe('a kind of origin that is one file and one row', () => {
  it("is picked by the URL's protocol, and gets no token unless it takes originToken", async () => {
    const sites = { '*': { origin: ECHO.origin }, 'a.test': {} }
    const { base } = await startEdge({ origin: 'http://127.0.0.1:1', originToken: 'keep', sites })
    expect((await send(base, typeA('/a'))).text).toBe('echo://bucket/prefix/a')
  })

  it('brings a warning for each option that it does not take', () => {
    const config = { ...ECHO, originHost: 'a', originToken: 'keep', stripHeaders: 'a', originTimeout: 5 }
    expect(warningsOf(() => createEdge(config))).toEqual(
      ['originHost', 'originToken', 'stripHeaders'].map((name) => `${name}: has no effect with an echo; remove it`),
    )
  })

  it.each([
    [{ index: true }, 'index: has no effect with an echo'],
    [{ origin: 'other://a' }, 'origin: must be an http or https or echo URL'],
    [{ origin: 'echo://user:secret@bucket' }, 'without a user name'],
    [{ origin: 'echo:///prefix' }, 'origin: must be'],
    [{ root: '.' }, 'give exactly one of origin, root and authOnly'],
  ])('refuses %j', (changes, message) => expect(() => createEdge({ ...ECHO, ...changes })).toThrow(message))
})
