import { expect, it, vi } from 'vitest'
import edgeseal, { verdictOf } from '../../src/adapters/fetch/index.ts'
import { createSigner, createVerifier } from '../../src/index.ts'
import { importsOf } from '../support/imports.js'
import { AKAMAI_KEY, GOOGLE_KEY } from '../support/keys.js'
import { modeA, NOW, typeA } from '../support/links.js'
import { PATH, QUERY } from './apps.js'

const ORIGIN = 'http://cdn.test'
const at = (target, init) => new Request(ORIGIN + target, init)
const echo = ({ url }) => new Response(url)

it.each([
  [QUERY, typeA],
  [PATH, modeA],
])("gives the handler the token-free request, its verdict and the runtime's arguments", async (options, sign) => {
  const handler = vi.fn(() => new Response())
  const server = { fetch: edgeseal({ ...options, methods: ['PUT'] }, handler) }
  const controller = new AbortController()
  const init = { method: 'PUT', body: 'bytes', headers: { range: 'bytes=0-' }, signal: controller.signal }
  const received = at(sign('/a?w=%7e'), init)
  await server.fetch(received, 'env', 'ctx')
  const [request, ...args] = handler.mock.calls[0]
  expect([request.url, request.method, request.headers.get('range')]).toEqual([`${ORIGIN}/a?w=%7e`, 'PUT', 'bytes=0-'])
  expect([await request.text(), args, handler.mock.contexts[0]]).toEqual(['bytes', ['env', 'ctx'], server])
  expect([verdictOf(request), verdictOf(received)]).toEqual([expect.objectContaining({ keyIndex: 0 }), undefined])
  controller.abort()
  expect(request.signal.aborted).toBe(true)
})

it('keeps the host when the token-free path starts with two slashes', async () => {
  expect(await (await edgeseal(PATH, echo)(at(modeA('//other.test/a')))).text()).toBe(`${ORIGIN}//other.test/a`)
})

it.each(['/free/../paid/a', '/free/%2e%2E/paid/a', '/free\\..\\paid/a', '/paid/a#/../../free/a', '/pa\tid/a'])(
  'judges %s as a URL parser will read it, in a runtime that has not normalised it',
  async (target) => {
    const guard = edgeseal({ ...QUERY, scope: { except: { paths: '/free' } }, exposeReason: true }, echo)
    const request = Object.defineProperty(at('/'), 'url', { value: ORIGIN + target })
    expect((await guard(request)).headers.get('x-edgeseal-reason')).toBe('missing')
  },
)

it('hands on the URL that it judged, and refuses one that cannot be parsed', async () => {
  const guard = edgeseal({ ...QUERY, scope: { except: { paths: '/free' } } }, echo)
  const ask = (value) => guard(Object.defineProperty(at('/'), 'url', { value }))
  expect(await (await ask(`${ORIGIN}/paid/../free/a#/paid/a`)).text()).toBe(`${ORIGIN}/free/a`)
  expect((await ask('http://a b/free/a')).status).toBe(403)
})

it('takes the address from the ip option, and from no header', async () => {
  const options = { scheme: 'akamai', keys: AKAMAI_KEY }
  const link = createSigner(options).sign('/a', { ip: '192.0.2.1' })
  const request = () => at(link, { headers: { 'x-forwarded-for': '192.0.2.1', 'cf-connecting-ip': '192.0.2.1' } })
  const guard = edgeseal({ ...options, ip: (_request, info) => info.address }, echo)
  expect((await guard(request(), { address: '192.0.2.1' })).status).toBe(200)
  expect((await guard(request(), { address: '192.0.2.2' })).status).toBe(403)
  expect((await edgeseal(options, echo)(request())).status).toBe(403)
})

it('reads cookies, and takes a signed host for https as the other adapters do', async () => {
  const options = { scheme: 'google', keys: GOOGLE_KEY }
  const cookies = createSigner(options).signCookies('https://cdn.test/v/a', { prefix: 'https://cdn.test/v/' })
  const headers = { cookie: Object.entries(cookies)[0].join('=') }
  const guard = edgeseal(options, echo)
  expect((await guard(at('/v/b', { headers }))).status).toBe(200)
  expect((await guard(new Request('http://other.test/v/b', { headers }))).status).toBe(403)
})

it('gives the verifier function the arguments too, where a Worker has its secrets', async () => {
  const guard = edgeseal({ verifier: (_request, env) => createVerifier({ ...QUERY, keys: env.KEY }) }, echo)
  expect((await guard(at(typeA('/a')), { KEY: QUERY.keys })).status).toBe(200)
})

it('sends the response of onReject, or else the fixed one, and fails if it throws', async () => {
  const answer = (onReject) => edgeseal({ ...QUERY, onReject }, echo)(at('/a'), 'env')
  const own = await answer(async ({ reason }, { url }, env) => new Response(`${reason} ${url} ${env}`, { status: 401 }))
  expect([own.status, await own.text()]).toEqual([401, `missing ${ORIGIN}/a env`])
  for (const returned of [undefined, true, 'text']) expect((await answer(() => returned)).status).toBe(403)
  await expect(answer(() => JSON.parse('{'))).rejects.toThrow(SyntaxError)
})

it('logs a refusal without its token, and without the URL where no verifier could mask it', async () => {
  const logger = { warn: vi.fn() }
  await edgeseal({ ...QUERY, logger }, echo)(at(typeA('/a', { time: NOW })))
  await edgeseal({ verifier: () => undefined, logger }, echo)(at(typeA('/a')))
  expect(logger.warn.mock.calls.map(([details]) => details)).toEqual([
    { reason: 'expired', method: 'GET', url: '/a?sign=REDACTED' },
    { reason: 'mismatch', method: 'GET' },
  ])
})

it.each([
  ['handler', QUERY, undefined],
  ['handler', QUERY, { fetch: echo }],
  ['ip', { ...QUERY, ip: '192.0.2.1' }, echo],
  ['logger', { ...QUERY, logger: true }, echo],
])('fails at start-up on a wrong %s', (option, options, handler) => {
  expect(() => edgeseal(options, handler)).toThrow(expect.objectContaining({ option }))
})

it('loads only the core and the presets', () => {
  const { files, packages } = importsOf('adapters/fetch/index.js')
  expect(files.filter((file) => /^(edge|explain|cli)\/|fastify|express/.test(file))).toEqual([])
  expect([files.length > 10, packages]).toEqual([true, []])
})
