import { hash } from 'node:crypto'
import { createSchemeSet, type OptionsInput, pickCoreOptions } from '../../api.js'
import type { Decision } from '../../core/decision.js'
import { ConfigError, unlessConfigError, type Warn } from '../../core/errors.js'
import type { KeyedScheme } from '../../core/keyed-scheme.js'
import type { Scheme } from '../../core/scheme.js'
import type { SchemeSet } from '../../core/scheme-set.js'
import { type SchemeSigner, signerOf } from '../../core/signer.js'
import { Guard } from '../../guard/guard.js'
import { Policy } from '../../guard/policy.js'
import type { Lifetimes } from '../cache/request.js'
import { kindOf } from '../origin/index.js'
import type { Origin, OriginKind } from '../origin/origin.js'
import { readOptions, type SiteInput, type SiteSettings } from './config.js'
import { Issuer } from './issuer.js'
import type { AllowedOrigins } from './option-types.js'

export interface PlaylistRules {
  readonly confined: boolean
  readonly limit: number
}

/** What a site does with the requests that one of its schemes accepts. */
export interface SiteScheme {
  readonly keyed: KeyedScheme
  /** Missing where the keys cannot sign, as with public keys. */
  readonly signer: SchemeSigner | undefined
  readonly originToken: NonNullable<Scheme['originToken']>
  readonly playlists: PlaylistRules | undefined
  /** Missing unless it can sign, and puts its tokens in the URL. */
  readonly issuer: Issuer | undefined
}

/** A request, and the scheme that read it. */
type Reading = Pick<Decision, 'keyed' | 'link'>

/** One host's configuration, compiled. A reload replaces it whole. */
export interface Site {
  readonly name: string
  /** Missing in auth-only mode. */
  readonly origin: Origin | undefined
  /** Part of each cache key, so that a site that moves to another origin does not serve the old one's files. */
  readonly fingerprint: string
  readonly options: OptionsInput
  readonly guard: Guard
  readonly schemeSet: SchemeSet
  /** Every option that the table has for a site, checked and with its default. */
  readonly settings: SiteSettings
  readonly schemes: readonly SiteScheme[]
  readonly lifetimes: Lifetimes
  readonly cors: AllowedOrigins | undefined
  /** The cookies and headers that carry a token in any of the site's schemes. */
  readonly tokenCookies: readonly string[]
  readonly tokenHeaders: readonly string[]
  /** Request headers that are dropped before the token is checked. */
  readonly untrustedHeaders: readonly string[]
  /** The scheme that read a request, or its counterpart if that was before a reload. */
  schemeFor(reading: Reading): SiteScheme
  /** Unix seconds, as tokens are judged. */
  now(): number
  /** A URL fit for a log. */
  redact(url: string): string
}

/** A header that carries the signed URL lets a client name any host. Only a site that pins its own can believe it. */
function untrustedHeader({ scheme: { originToken }, publicOrigin }: KeyedScheme): string[] {
  return typeof originToken === 'object' && !publicOrigin ? [originToken.header] : []
}

function compileScheme(keyed: KeyedScheme, settings: SiteSettings, kind: OriginKind<never> | undefined): SiteScheme {
  const { scheme } = keyed
  const signer = unlessConfigError(() => signerOf(keyed))
  // In auth-only mode nothing is known of the origin, so it gets a token only if the user says so.
  const originToken =
    kind?.takes.includes('originToken') === false ? undefined : (settings.originToken ?? (kind && scheme.originToken))
  const signsPlaylists = settings.signPlaylists ?? (kind !== undefined && scheme.signsPlaylists === true)
  return {
    keyed,
    signer,
    issuer: signer && keyed.carrier === 'query' ? new Issuer(keyed) : undefined,
    originToken: originToken ?? 'strip',
    playlists: signsPlaylists
      ? { confined: settings.playlistScope === 'folder', limit: settings.playlistLimit }
      : undefined,
  }
}

export function compileSite(name: string, config: SiteInput, authOnly: boolean, warn: Warn): Site {
  const options = pickCoreOptions(config)
  const schemeSet = createSchemeSet(options, warn)
  const settings = readOptions('site', config, warn)
  const { mode, exposeReason, expiredStatus, defaultTtl, forceTtl, staleIfError } = settings
  const guard = new Guard(schemeSet, new Policy({ mode, exposeReason, expiredStatus }))
  const kind = authOnly ? undefined : kindOf(config)
  const origin = kind?.create(settings)
  const schemes = schemeSet.members.map((keyed) => compileScheme(keyed, settings, kind))
  const signing = (['signPlaylists', 'signRedirects'] as const).find((option) => settings[option])
  if (signing && !schemes.some(({ signer }) => signer)) {
    throw new ConfigError(signing, 'needs a first key that can sign; with a key pair, give the private key')
  }
  if (settings.signRedirects && !schemes.some(({ issuer }) => issuer)) {
    warn('signRedirects', 'has no effect where tokens are not in the URL; remove it', 'conflict')
  }
  // A viewer who gets no tokens still has the origin's address replaced in playlists.
  if (
    settings.signPlaylists &&
    origin?.addresses.length === 0 &&
    schemes.every(({ keyed }) => keyed.carrier !== 'query')
  ) {
    warn('signPlaylists', 'has no effect where tokens are not in the URL; remove it', 'conflict')
  }
  return {
    name,
    options,
    guard,
    schemeSet,
    settings,
    schemes,
    origin,
    fingerprint: hash('sha256', origin?.identity ?? '', 'base64url').slice(0, 11),
    lifetimes: { defaultTtl, forceTtl, staleIfError },
    cors: settings.cors,
    tokenCookies: schemeSet.members.flatMap(({ scheme }) => scheme.cookies ?? []),
    tokenHeaders: schemeSet.members.flatMap(({ scheme }) => scheme.headers ?? []),
    untrustedHeaders: schemeSet.members.flatMap(untrustedHeader),
    schemeFor: ({ keyed }) => schemes[schemeSet.members.indexOf(keyed)] as SiteScheme,
    now: () => schemeSet.now(),
    redact: (url) => schemeSet.redact(url),
  }
}

/**
 * A reload has put `next` in the place of the site that made a decision. This is its entry of the same scheme that
 * still has the link's key, or else the one that has taken the old entry's place.
 */
export function counterpartOf({ keyed, link }: Reading, earlier: Site, next: Site): SiteScheme {
  const isAlike = (other: SiteScheme) => other.keyed.scheme.name === keyed.scheme.name
  const alike = next.schemes.filter(isAlike)
  const withKey = link && alike.find((each) => each.keyed.isGenuine(link))
  const place = earlier.schemes.filter(isAlike).findIndex((each) => each.keyed === keyed)
  return withKey ?? alike[place] ?? alike[0] ?? (next.schemes[0] as SiteScheme)
}
