// Joins the core to the list of presets. `index.ts` exports the public part.
import { isRecord } from './core/check.js'
import { adoptScheme } from './core/custom-scheme.js'
import { ConfigError, emitWarning, namedList, phrase, under, type Warn, warnTo } from './core/errors.js'
import { KeyedScheme } from './core/keyed-scheme.js'
import type { KeyUse } from './core/keys.js'
import { compileRules, compileSettings, type Rules, type Settings } from './core/options.js'
import { SchemeSet } from './core/scheme-set.js'
import { signerOf } from './core/signer.js'
import { type Verifier, verifierOf } from './core/verifier.js'
import { entriesOf, honours, overlayOptions } from './options.js'
import { findPreset, PRESET_OPTIONS } from './schemes/catalog.js'
import type { Preset } from './schemes/kit/preset.js'
import type { OptionsInput, Scheme, SchemeEntry, Signer } from './schemes/types.js'

export type { Verifier } from './core/verifier.js'
export { CORE_OPTIONS, ENTRY_OPTIONS, entriesOf, overlayOptions, pickCoreOptions } from './options.js'
export type { Options, OptionsInput, SchemeEntry, Signer, SignOptions } from './schemes/types.js'

/** `undefined` for a user's own scheme. */
export const presetOf = ({ scheme }: SchemeEntry): Preset | undefined =>
  isRecord(scheme) ? undefined : findPreset(scheme)

/** Checks all of an entry but its keys. */
export function compileEntry(entry: SchemeEntry, rules: Rules, warn: Warn): Settings {
  const given = entry as unknown as Record<string, unknown>
  const preset = presetOf(entry)
  const unusable = [...PRESET_OPTIONS.keys()].find((name) => given[name] !== undefined && !honours(entry.scheme, name))
  if (unusable) {
    const honoured = preset ? Object.keys(preset.options) : ['publicOrigin']
    const takes = honoured.length > 0 ? phrase`; it takes ${namedList(honoured)}` : ''
    throw new ConfigError(
      unusable,
      phrase`${preset?.name ?? 'a custom scheme'} has no such setting, so remove it${takes}`,
      'conflict',
    )
  }
  const scheme = preset ? preset.create(given, warn) : adoptScheme(entry.scheme as Scheme)
  return compileSettings(rules, scheme, entry.publicOrigin)
}

/** `use` is that of the first entry's first key. The keys of a set with a `leader` rotate with that one's. */
export function createSchemeSet(
  options: OptionsInput,
  warn = emitWarning,
  use: KeyUse = 'verify',
  leader?: SchemeSet,
): SchemeSet {
  const entries = entriesOf(options)
  const rules = compileRules(options, warn)
  const members = entries.map((entry, index) =>
    under(options.anyOf ? ['anyOf', index] : [], warn, (warn) => {
      const settings = compileEntry(entry, rules, warn)
      return new KeyedScheme(settings, entry.keys, index === 0 ? use : 'verify', warn)
    }),
  )
  return new SchemeSet(members as [KeyedScheme], rules.isExempt, { ...options }, leader)
}

/** A set like `base`, with some core options changed. Unless those bring keys, it has base's, now and after `setKeys`. */
export function deriveSchemeSet(base: SchemeSet, changes: Partial<OptionsInput>, warn = emitWarning): SchemeSet {
  const given = base.options as OptionsInput
  const entries = entriesOf(given).map((entry, index) => ({ ...entry, keys: base.members[index]?.keyOptions }))
  const options = overlayOptions((given.anyOf ? { ...given, anyOf: entries } : entries[0]) as OptionsInput, changes)
  const sharesKeys = changes.keys === undefined && changes.anyOf === undefined
  // What is inherited has been warned of already.
  const warnOfChanges = warnTo(({ path, text, code }) => path.some((step) => step in changes) && warn(path, text, code))
  return createSchemeSet(options, warnOfChanges, 'verify', sharesKeys ? base : undefined)
}

/**
 * Checks links as the CDN does.
 *
 * @throws {ConfigError} for a wrong, unknown or unusable option
 * @example
 * const verifier = createVerifier({ scheme: 'tencent-a', keys: [current, previous], validity: 1800 })
 * const verdict = verifier.verify('/v/a.mp4?w=1&sign=…')
 * if (verdict.ok) console.log(verdict.cacheKey) // '/v/a.mp4?w=1'
 */
export function createVerifier(options: OptionsInput): Verifier {
  return verifierOf(createSchemeSet(options, emitWarning))
}

/**
 * Makes links that the CDN accepts. It throws a `ConfigError` rather than return one that would be refused.
 *
 * @example
 * const signer = createSigner({ scheme: 'tencent-a', keys: [key] })
 * signer.sign('https://cdn.example.com/v/a.mp4?w=1', { expiresIn: 600 })
 */
export function createSigner(options: OptionsInput): Signer {
  const schemeSet = createSchemeSet(options, emitWarning, 'sign')
  return { ...signerOf(schemeSet.members[0]), setKeys: (keys, index) => schemeSet.setKeys(keys, index) }
}
