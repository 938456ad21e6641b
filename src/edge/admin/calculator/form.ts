// What the page sends, checked.
import type { OptionsInput } from '../../../api.js'
import { checkMembers, checkText, isRecord } from '../../../core/check.js'
import { ConfigError } from '../../../core/errors.js'
import { ANY_HOST } from '../../sites/hosts.js'
import type { Site, Sites } from '../../sites/index.js'

export interface Edge {
  readonly url: string
  sites(): Sites
}

const MEMBERS = ['site', 'options', 'url', 'expiresIn', 'signOptions', 'header', 'ip', 'method']

/** Where this process can reach its own edge. */
export function reachableUrl(edge: Edge): URL {
  return new URL(edge.url.replace('//0.0.0.0', '//127.0.0.1').replace('//[::]', '//[::1]'))
}

function baseOf(site: Site, edge: Edge): string {
  const url = reachableUrl(edge)
  if (site.name !== ANY_HOST) url.hostname = site.name
  const [{ publicOrigin, scheme }] = site.gate.engines
  // Without publicOrigin, a scheme that signs the host takes every request for HTTPS.
  if (scheme.namedKeys) return publicOrigin ?? `https://${url.host}`
  return publicOrigin ?? url.origin
}

/** Request headers, one to a line. */
export function readHeaders(option: string, text: unknown): Record<string, string> {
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
export function readSource(edge: Edge | undefined, body: unknown) {
  const form = checkMembers('', body, MEMBERS)
  const site = edge?.sites().all.find(({ name }) => name === form.site)
  if (!site && !isRecord(form.options)) throw new ConfigError('site', 'is not configured; reload the page')
  if (!site && isRecord(form.options) && isRecord(form.options.scheme)) {
    throw new ConfigError('scheme', 'must be the name of a preset')
  }
  return { form, site, options: site?.options ?? (form.options as unknown as OptionsInput) }
}

export function readForm(edge: Edge | undefined, body: unknown) {
  const { form, site, options } = readSource(edge, body)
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

export type Form = ReturnType<typeof readForm>
