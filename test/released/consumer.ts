// A program written against the types of commit a6e6fac. It must compile under `strict` without a change.
import { createServer } from 'node:http'
import {
  type Algorithm,
  type Carrier,
  ConfigError,
  createSigner,
  createVerifier,
  type Explanation,
  encodePath,
  explain,
  type Keys,
  type Options,
  type Reason,
  type RequestDetails,
  type Scheme,
  type SchemeSignOptions,
  type SignOptions,
  type TimeFormat,
  type Token,
  type Verdict,
} from 'edgeseal'
import { createEdge, type Edge, type EdgeConfig, type SiteConfig } from 'edgeseal/edge'
import guard, { type ExpressOptions } from 'edgeseal/express'
import plugin, { type FastifyOptions, rewriteUrl } from 'edgeseal/fastify'
import express, { type Request, type Response } from 'express'
import Fastify, { type FastifyInstance } from 'fastify'

// Only object types can be extended, so none of these may become a union.
interface Tenant extends Options {
  tenant: string
}
export interface Order extends SignOptions {
  orderId: string
}
export interface Customer extends SiteConfig {
  plan: string
}
export interface Region extends EdgeConfig {
  region: string
}

const keys: Keys = ['someKey123', { id: 'k2', key: 'otherKey456' }] as const
const loose = { scheme: 'tencent-a', keys: ['someKey123'], validity: [-60, 60] }
const everything: Options = {
  scheme: 'cdnetworks-c',
  keys,
  validity: '-60,60',
  clockTolerance: 5,
  clock: () => 0,
  signParam: 's',
  timeParam: 't',
  timeFormat: 'hex',
  utcOffset: '+08:00',
  algorithm: 'sha256',
  template: '$uri$ourkey$time',
  allowPartialTemplate: false,
  anyParamOrder: true,
  scope: { only: { paths: ['/paid'] as const, extensions: 'mp4' } },
  cacheKey: { query: { except: ['utm'] }, sort: true },
  publicOrigin: 'https://cdn.test',
  carrier: 'cookie',
  salt: 'salt',
  escapeEarly: true,
}

export function describeTenant(tenant: Tenant) {
  const name: string = typeof tenant.scheme === 'string' ? tenant.scheme : tenant.scheme.name
  const format: TimeFormat | undefined = tenant.timeFormat
  const algorithm: Algorithm | undefined = tenant.algorithm
  const carrier: Carrier | undefined = tenant.carrier
  const texts: (string | undefined)[] = [tenant.signParam, tenant.template, tenant.salt, tenant.publicOrigin]
  const flags: (boolean | undefined)[] = [tenant.escapeEarly, tenant.anyParamOrder]
  return [name, format, algorithm, carrier, texts, flags, createVerifier(tenant)]
}

export const fromParts = (options: Omit<Options, 'keys'>) => createSigner({ ...options, keys })
export const overridden = (options: Partial<Options>) => createVerifier({ ...everything, ...options })
export const inferred: Parameters<typeof createVerifier>[0] = everything

const signer = createSigner(loose)
const signing: SignOptions = { now: new Date(), expiresIn: 1, rand: 'r', uid: '1', startsAt: 0, ip: '192.0.2.1' }
export const link: string = signer.sign(encodePath('/a b'), { ...signing, acl: ['/*'], sessionId: 's', data: 'd' })
export const cookies: Record<string, string> = signer.signCookies('/a', { prefix: '/', resource: '/*' })
export const headers: Record<string, string> = signer.signHeaders('/a')
signer.setKeys('someKey123')

const verifier = createVerifier(loose)
const details: RequestDetails = { url: '/a', headers: { cookie: ['a=b'], host: undefined }, ip: undefined }
const verdict: Verdict = verifier.verify(details, { now: 0 })
export const redacted: string = verifier.redact(link)
export const accepted: [boolean, string, string, number | null, number | null] | undefined = verdict.ok
  ? [verdict.exempt, verdict.url, verdict.cacheKey, verdict.expiresAt, verdict.keyIndex]
  : undefined
// A new reason would break every table like this one.
export const STATUS: Record<Reason, number> = {
  missing: 401,
  malformed: 400,
  expired: 410,
  'not-yet-valid': 403,
  mismatch: 403,
  'not-covered': 403,
}
// @ts-expect-error a refusal has no cache key
verdict.cacheKey
// @ts-expect-error a misspelt option
createVerifier({ ...loose, validty: 1 })

const explanation: Explanation = explain('/a', everything, { now: new Date() })
export const said: string[] = [explanation.scheme, explanation.summary, ...explanation.hints.map(({ code }) => code)]
export const left: number | null | undefined = explanation.time?.secondsLeft
export const blamed = (error: unknown): string[] =>
  error instanceof ConfigError ? [error.code, error.option, error.problem] : [new ConfigError('a', 'b').message]

const extras = ({ rand, uid, ip, sessionId, prefix, resource }: SchemeSignOptions): (string | undefined)[] => [
  rand,
  uid,
  ip,
  sessionId,
  prefix,
  resource,
]

const scheme: Scheme<Token & { text: string }, Buffer> = {
  name: 'mine',
  params: ['token'],
  cookies: ['token'],
  headers: ['x-token'],
  namedKeys: false,
  originToken: { header: 'x-token' },
  signOptions: ['data', 'acl'],
  pathTokenLength: (path) => path.indexOf('/', 1),
  importKey: (key, use) => Buffer.from(use === 'sign' ? key : key.trim()),
  read: ({ path, params: [signature], query, rawQuery, pathToken, origin, headers, ip }) =>
    signature
      ? { signature, expiresAt: null, text: [path, query, rawQuery, pathToken, origin, headers.host, ip].join() }
      : 'missing',
  signature: (token, key) => token.text + key.toString('hex'),
  checkSignature: (token, key) => token.signature === key.toString('hex'),
  grant: (token, { ip }) => (ip ? { expiresAt: token.expiresAt, notBefore: null, ip, unmet: undefined } : 'malformed'),
  sign({ origin, path, query }, key, options) {
    const data: string = options.data ?? ''
    const acl: readonly string[] = [options.acl ?? []].flat()
    const until: number = (options.startsAt ?? options.now) + (options.expiresIn ?? 60)
    const token = [origin, path, query, key, data, acl, until, options.keyId, extras(options)].join()
    return options.carrier === 'query' ? { params: `token=${token}` } : { cookies: { token }, headers: { token } }
  },
  describe: (token) => ({ fields: { text: token.text }, signedText: token.text }),
}

const forFastify: FastifyOptions = { ...everything, mode: 'report', exposeReason: true, methods: ['GET'] }
const app = Fastify({ rewriteUrl: rewriteUrl(loose) })
app.register(plugin, forFastify)
app.register(plugin, { scheme, keys: 'a', onReject: (refusal, _request, reply) => reply.send(refusal.reason) })
app.register(plugin, { verifier })
app.get('/', { config: { edgeseal: false } }, (request): Verdict | null => request.edgeseal)
app.get('/key', ({ edgeseal }) => (edgeseal?.ok ? edgeseal.cacheKey : edgeseal?.reason))
app.get('/in', ({ edgeseal }): string => {
  if (!edgeseal) return ''
  return 'cacheKey' in edgeseal ? edgeseal.cacheKey + edgeseal.url.length : edgeseal.reason
})
app.addHook('onRequest', async (request) => {
  request.edgeseal = verdict
})

let middleware = guard(loose)
if (redacted === '') middleware = (_req, _res, next) => next()
export const chain = [guard(loose), middleware].concat((req, _res, next) => next(req.url))

const forExpress: ExpressOptions<Request, Response> = { verifier, logger: console }
express()
  .use(guard(loose), guard(forExpress))
  .use(guard({ ...loose, onReject: (_refusal, _req: Request, res: Response) => res.redirect('/') }))
  .get('/', (req, res) => res.json(req.edgeseal satisfies Verdict | undefined))
createServer((req, res) => guard(loose)(req, res, () => res.end()))

const site: SiteConfig = { ...everything, origin: 'http://127.0.0.1', cors: ['https://a.test'], playlistLimit: '1MiB' }
const edge: Edge = createEdge({ sites: { 'a.test': site }, cacheSize: 1 << 20, trustProxy: ['loopback'] })
export const instance: FastifyInstance = edge
edge.reload({ ...loose, root: '.' })
export const purged: Promise<number>[] = [edge.purge({ prefix: '/' }), edge.purge({ url: '/a' })]
