// The server's side of the calculator: it checks what the page sends, and describes, signs, explains or fetches.

import { readdirSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { request as httpRequest, type IncomingMessage } from 'node:http'
import { request as httpsRequest } from 'node:https'
import { extname } from 'node:path'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { compileEntry, createSchemeSet, entriesOf, type OptionsInput, presetOf, type SignOptions } from '../../api.js'
import { checkMembers, checkText, isRecord } from '../../core/check.js'
import { encodeRaw, encodeUrl, percentEncode } from '../../core/encode.js'
import { ConfigError, type Finding, findingText, ignoreWarning, warnTo } from '../../core/errors.js'
import { compileRules } from '../../core/options.js'
import { cookieHeader, signerOf } from '../../core/signer.js'
import { isBareHost, percentDecode, splitTarget } from '../../core/target.js'
import { DEFAULT_LIFETIME } from '../../core/time.js'
import type { RequestDetails } from '../../core/types.js'
import { partsOf, type UrlPart } from '../../explain/parts.js'
import { identifyPasted, investigatePasted, readPasted } from '../../explain/pasted.js'
import type { Explanation } from '../../explain/types.js'
import { type Row, rowsOf } from '../../explain/words.js'
import { ALL_PRESETS } from '../../schemes/catalog.js'
import { type MarkedHint, renderHint } from '../../schemes/kit/mistakes.js'
import type { OptionSpecs } from '../../schemes/kit/options.js'
import { codeOf } from '../http/gateway-error.js'
import { ANY_HOST } from '../sites/hosts.js'
import type { Site, Sites } from '../sites/index.js'
import type { Choices, Described, Explained, Fetched, Field, Identified, Life, Signed } from './page/api.js'
import { asCode, asYaml } from './snippets.js'

export interface RunningEdge {
  readonly url: string
  sites(): Sites
}

const MEMBERS = ['site', 'options', 'url', 'expiresIn', 'signOptions', 'header', 'ip', 'method']

/** Where this process can reach its own edge. */
function reachableUrl(edge: RunningEdge): URL {
  return new URL(edge.url.replace('//0.0.0.0', '//127.0.0.1').replace('//[::]', '//[::1]'))
}

function baseOf(site: Site, edge: RunningEdge): string {
  const url = reachableUrl(edge)
  if (site.name !== ANY_HOST) url.hostname = site.name
  const [{ publicOrigin, scheme }] = site.schemeSet.members
  // Without publicOrigin, a scheme that signs the host takes every request for HTTPS.
  if (scheme.namedKeys) return publicOrigin ?? `https://${url.host}`
  return publicOrigin ?? url.origin
}

/** Request headers, one to a line. */
function readHeaders(option: string, text: unknown): Record<string, string> {
  const headers = new Map<string, string>()
  for (const line of checkText(option, text)?.split('\n') ?? []) {
    const [, name, value = ''] = /^([\w-]+):\s*([ -~]*)$/.exec(line.trim()) ?? []
    if (name === undefined && line.trim() === '') continue
    if (name === undefined) throw new ConfigError(option, 'must be written like Cookie: name=value, one to a line')
    const lower = name.toLowerCase()
    headers.set(lower, [headers.get(lower) ?? [], value].flat().join(lower === 'cookie' ? '; ' : ', '))
  }
  return Object.fromEntries(headers)
}

/** A site of the edge, or the visitor's own options. */
function readChosenOptions(edge: RunningEdge | undefined, body: unknown) {
  const form = checkMembers('', body, MEMBERS)
  const site = edge?.sites().all.find(({ name }) => name === form.site)
  if (!site && !isRecord(form.options)) throw new ConfigError('site', 'is not configured; reload the page')
  if (!site && isRecord(form.options) && isRecord(form.options.scheme)) {
    throw new ConfigError('scheme', 'must be the name of a preset')
  }
  return { form, site, options: site?.options ?? (form.options as unknown as OptionsInput) }
}

function readForm(edge: RunningEdge | undefined, body: unknown) {
  const { form, site, options } = readChosenOptions(edge, body)
  const url = checkText('url', form.url)
  if (url === undefined) throw new ConfigError('url', 'is needed', 'missing')
  return {
    site,
    options,
    url,
    base: site && edge ? baseOf(site, edge) : '',
    headers: readHeaders('header', form.header),
    ip: checkText('ip', form.ip),
    method: checkText('method', form.method)?.toUpperCase() ?? 'GET',
    expiresIn: form.expiresIn,
    signOptions: isRecord(form.signOptions) ? form.signOptions : {},
  }
}

export type Submission = ReturnType<typeof readForm>

function fieldsOf(specs: OptionSpecs): Field[] {
  return Object.entries(specs).map(([name, spec]) => ({
    name,
    type: spec.type,
    isFlag: spec.type === 'flag',
    label: spec.label,
    help: spec.help,
    default: spec.default,
    choices: spec.type === 'choice' ? spec.choices : undefined,
    secret: spec.type === 'text' ? spec.secret : undefined,
  }))
}

/** The page's lists and fields follow from the presets' own declarations. */
function choicesOf(sites: readonly Site[]): Choices {
  return {
    sites: sites.map(({ name, schemeSet, options }) => ({
      name,
      scheme: schemeSet.members.map(({ scheme }) => scheme.name).join(' or '),
      shapes: entriesOf(options).flatMap((entry) => presetOf(entry)?.shape ?? []),
    })),
    schemes: ALL_PRESETS.map(({ name, vendor, shape, options, create }) => ({
      name,
      vendor,
      shape,
      options: fieldsOf(options),
      namedKeys: create({}).namedKeys === true,
    })),
  }
}

/** Where a preset has a window, its far end is the default life of a link. */
function lifetimeOf(specs: OptionSpecs, given: object): number | null {
  const [name = '', spec] = Object.entries(specs).find(([, { type }]) => type === 'window') ?? []
  const window = (given as Record<string, unknown>)[name] ?? spec?.default ?? DEFAULT_LIFETIME
  const end = /\d+\s*$/.exec(String(window))
  return end && Number(end[0])
}

/** Needs no key, so that the page can follow the options as they are typed. */
function describe(options: OptionsInput): Described {
  const [signing] = entriesOf(options)
  const { scheme } = compileEntry(signing, compileRules(options, ignoreWarning), ignoreWarning)
  const preset = presetOf(signing)
  return {
    code: asCode(options),
    yaml: asYaml(options),
    signOptions: fieldsOf(preset?.signOptions ?? {}).filter(({ name }) => scheme.signOptions?.includes(name)),
    lifetime: lifetimeOf(preset?.options ?? {}, signing),
  }
}

function sign({ options, url, base, ip, expiresIn, signOptions }: Submission): Signed {
  // The page checks each link that it has signed, and shows the warnings then.
  const [keyed] = createSchemeSet(options, ignoreWarning, 'sign').members
  const { scheme, carrier } = keyed
  const signer = signerOf(keyed)
  const absolute = url.startsWith('/') ? base + url : url
  const requestHeaders = readHeaders('requestHeaders', signOptions.requestHeaders)
  const all = {
    ip: scheme.signOptions?.includes('ip') ? ip : undefined,
    ...signOptions,
    requestHeaders: signOptions.requestHeaders && requestHeaders,
    expiresIn,
  } as SignOptions

  const signed = (link: string, tokenHeaders: Record<string, string> = {}): Signed => ({
    url: link,
    header: [...Object.entries(tokenHeaders), ...Object.entries(requestHeaders)]
      .map((pair) => pair.join(': '))
      .join('\n'),
    ip: all.ip?.split('/')[0],
    method: all.method,
  })
  if (carrier === 'query') return signed(signer.sign(absolute, all))
  const { origin, path, query } = encodeUrl(absolute)
  return signed(
    origin + path + query,
    carrier === 'cookie'
      ? { Cookie: cookieHeader(signer.signCookies(absolute, all)) }
      : signer.signHeaders(absolute, all),
  )
}

function requestOf({ url, base, headers, ip, method }: Submission): RequestDetails {
  return { url, headers: { ...(base && { host: new URL(base).host }), ...headers }, ip, method }
}

function decodedPathOf(parts: readonly UrlPart[]): string | null {
  const path = parts.find(({ role }) => role === 'path')?.text ?? ''
  // An invisible character would be lost to the reader, or would reorder what is around it.
  const decoded = percentDecode(path)?.replace(/[\p{Cc}\p{Cf}]/gu, percentEncode) ?? path
  return decoded === path ? null : decoded
}

/** A token may hold a time that no Date can, and the page has no local time to show for that. */
function timesOf(rows: readonly Row[]): Explained['times'] {
  const dated = rows.filter(([, , seconds]) => seconds != null && !Number.isNaN(new Date(seconds * 1000).getTime()))
  return Object.fromEntries(dated.map(([label, , seconds]) => [label, seconds as number]))
}

const forPage = (hint: MarkedHint) => ({ ...renderHint(hint), text: hint.text })

function lifeOf({ time, now }: Explanation): Life | null {
  if (!time) return null
  const issued = time.written < (time.expiresAt ?? Number.POSITIVE_INFINITY) ? time.written : null
  return { from: time.notBefore ?? issued, until: time.expiresAt, now }
}

function explainForm(form: Submission): Explained {
  const request = requestOf(form)
  const warnings = new Map<string, Finding>()
  const warn = warnTo((finding) => warnings.set(findingText(finding), finding))
  const { explanation, hints, keyed, url, note } = investigatePasted(request, form.options, warn)
  const { verdict, summary } = explanation
  const parts = partsOf({ ...request, url }, keyed, explanation)
  const rows = rowsOf(explanation)
  return {
    outcome: verdict.ok ? 'accepted' : verdict.reason,
    summary,
    hints: hints.map(forPage),
    note: note ?? null,
    warnings: [...warnings.keys()],
    findings: [...warnings.values()],
    parts,
    decodedPath: decodedPathOf(parts),
    rows: rows.map(([label, value]) => [label, value]),
    times: timesOf(rows),
    life: lifeOf(explanation),
  }
}

/** For a visitor who has given no key yet. */
function identifyForm(form: Submission): Identified {
  const { candidates, hints } = identifyPasted(requestOf(form), { keys: [] } as never)
  return { candidates: candidates.map(({ scheme, options }) => ({ scheme, options })), hints: hints.map(forPage) }
}

const SHOWN_HEADERS = [
  'x-cache',
  'x-edgeseal-reason',
  'content-type',
  'content-length',
  'cache-control',
  'age',
  'location',
]

/** Connects to this edge alone. The link's host goes no further than the Host header. */
function fetchThrough(edge: RunningEdge, { site, url, base, headers }: Submission): Promise<Fetched> {
  const { origin, path, query } = splitTarget(encodeRaw(readPasted(url).url))
  if (!path.startsWith('/')) throw new ConfigError('url', 'must be an http(s) URL, or a path that starts with a slash')
  const address = reachableUrl(edge)
  const linkHost = (origin || base).replace(/^\w+:\/\//, '')
  const host = site && edge.sites().forHost(linkHost) !== site ? new URL(base).host : linkHost

  return new Promise((resolve, reject) => {
    const answered = (response: IncomingMessage) => {
      const shown = SHOWN_HEADERS.flatMap((name): [string, string][] =>
        response.headers[name] ? [[name, String(response.headers[name])]] : [],
      )
      resolve({ status: response.statusCode ?? 0, headers: shown })
      response.destroy()
    }
    const send = address.protocol === 'https:' ? httpsRequest : httpRequest
    // The peer is this very server, whose certificate is for its public names.
    const options = { path: path + query, agent: false, rejectUnauthorized: false, signal: AbortSignal.timeout(35_000) }
    send(address, { ...options, headers: { ...headers, host: isBareHost(host) ? host : address.host } }, answered)
      .on('error', (error) => reject(new ConfigError('url', `the edge gave no answer (${codeOf(error)})`)))
      .end()
  })
}

const PAGE = new URL('page/', import.meta.url)

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
}

/** The calculator page and its API. It signs with the keys of the edge's sites, if there is an edge, and never sends them. */
export function addCalculator(app: FastifyInstance, edge?: RunningEdge): void {
  for (const file of readdirSync(PAGE)) {
    const type = TYPES[extname(file)]
    const path = file === 'index.html' ? '/' : `/${file}`
    if (type) app.get(path, async (_request, reply) => reply.type(type).send(await readFile(new URL(file, PAGE))))
  }
  const post = (name: string, answer: (body: unknown) => unknown) =>
    app.post(`/calculator/${name}`, ({ body }: FastifyRequest) => answer(body))

  app.get('/calculator/choices', () => choicesOf(edge?.sites().all ?? []))
  post('describe', (body) => describe(readChosenOptions(edge, body).options))
  post('sign', (body) => sign(readForm(edge, body)))
  post('explain', (body) => explainForm(readForm(edge, body)))
  post('identify', (body) => identifyForm(readForm(edge, body)))
  if (edge) post('fetch', (body) => fetchThrough(edge, readForm(edge, body)))
}
