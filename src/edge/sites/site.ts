import { hash } from 'node:crypto'
import { Guard } from '../../adapters/guard.js'
import { Policy } from '../../adapters/policy.js'
import { createGate, type OptionsInput, pickCoreOptions } from '../../api.js'
import type { Decision } from '../../core/decision.js'
import type { Engine } from '../../core/engine.js'
import { ConfigError, unlessConfigError, type Warn } from '../../core/errors.js'
import type { Gate } from '../../core/gate.js'
import { signerOf } from '../../core/signer.js'
import type { Lifetimes } from '../cache/request.js'
import type { OriginScheme, OriginSite } from '../origin/request.js'
import type { Upstream } from '../origin/upstream.js'
import { readOptions, type SiteInput, type SiteSettings } from './config.js'
import type { AllowedOrigins } from './option-types.js'
import { compileUpstream } from './upstream.js'

export interface PlaylistRules {
  readonly confined: boolean
  readonly limit: number
}

/** What a site does with the requests that one of its schemes accepts. */
export interface SiteScheme extends OriginScheme {
  readonly playlists: PlaylistRules | undefined
  /** It can sign, and puts its tokens in the URL. */
  readonly signsUrls: boolean
}

/** One host's configuration, compiled. A reload replaces it whole. */
export interface Site extends OriginSite {
  readonly options: OptionsInput
  readonly guard: Guard
  readonly gate: Gate
  readonly signRedirects: boolean
  readonly schemes: readonly SiteScheme[]
  readonly lifetimes: Lifetimes
  readonly cors: AllowedOrigins | undefined
  /** Request headers that are dropped before the token is checked. */
  readonly untrustedHeaders: readonly string[]
  schemeFor(decision: Decision): SiteScheme
  /** What signs the children of a request: the scheme that admitted it if that can, or else the first that can. */
  signingEngineFor(decision: Decision): Engine | undefined
  /** Unix seconds, as tokens are judged. */
  now(): number
  /** A URL fit for a log. */
  redact(url: string): string
}

/** A header that carries the signed URL lets a client name any host. Only a site that pins its own can believe it. */
function untrustedHeader({ scheme: { originToken }, publicOrigin }: Engine): string[] {
  return typeof originToken === 'object' && !publicOrigin ? [originToken.header] : []
}

function compileScheme(engine: Engine, settings: SiteSettings, upstream: Upstream | undefined): SiteScheme {
  const { scheme } = engine
  const signer = unlessConfigError(() => signerOf(engine))
  const vendorToken = settings.origin ? scheme.originToken : undefined
  const signsPlaylists = settings.signPlaylists ?? (upstream !== undefined && scheme.signsPlaylists === true)
  return {
    engine,
    signer,
    signsUrls: signer !== undefined && engine.carrier === 'query',
    originToken: settings.originToken ?? vendorToken ?? 'strip',
    playlists: signsPlaylists
      ? { confined: settings.playlistScope === 'folder', limit: settings.playlistLimit }
      : undefined,
  }
}

export function compileSite(name: string, config: SiteInput, authOnly: boolean, warn: Warn): Site {
  const options = pickCoreOptions(config)
  const gate = createGate(options, warn)
  const settings = readOptions('site', config, warn)
  const { mode, exposeReason, expiredStatus, defaultTtl, forceTtl, staleIfError } = settings
  const guard = new Guard(gate, new Policy({ mode, exposeReason, expiredStatus }))
  const upstream = authOnly ? undefined : compileUpstream(settings)
  const schemes = gate.engines.map((engine) => compileScheme(engine, settings, upstream))
  const signing = (['signPlaylists', 'signRedirects'] as const).find((option) => settings[option])
  if (signing && !schemes.some(({ signer }) => signer)) {
    throw new ConfigError(signing, 'needs a first key that can sign; with a key pair, give the private key')
  }
  const schemeFor = ({ engine }: Decision) => schemes[gate.engines.indexOf(engine)] as SiteScheme
  return {
    name,
    options,
    guard,
    gate,
    signRedirects: settings.signRedirects,
    schemes,
    upstream,
    fingerprint: hash('sha256', upstream?.identity ?? '', 'base64url').slice(0, 11),
    lifetimes: { defaultTtl, forceTtl, staleIfError },
    cors: settings.cors,
    tokenCookies: gate.engines.flatMap(({ scheme }) => scheme.cookies ?? []),
    tokenHeaders: gate.engines.flatMap(({ scheme }) => scheme.headers ?? []),
    untrustedHeaders: gate.engines.flatMap(untrustedHeader),
    schemeFor,
    signingEngineFor: (decision) => [schemeFor(decision), ...schemes].find(({ signsUrls }) => signsUrls)?.engine,
    now: () => gate.now(),
    redact: (url) => gate.redact(url),
  }
}

/**
 * A reload has put `next` in the place of the site that made a decision. This is its entry of the same scheme that
 * still has the link's key, or else the one that has taken the old entry's place.
 */
export function counterpartOf({ engine, link }: Decision, earlier: Site, next: Site): SiteScheme {
  const isAlike = (other: SiteScheme) => other.engine.scheme.name === engine.scheme.name
  const alike = next.schemes.filter(isAlike)
  const keyed = link && alike.find((each) => each.engine.isGenuine(link))
  const place = earlier.schemes.filter(isAlike).findIndex((each) => each.engine === engine)
  return keyed ?? alike[place] ?? alike[0] ?? (next.schemes[0] as SiteScheme)
}
