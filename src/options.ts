// The shape of the options as a whole: which belong to one scheme, which to all, and how one set is laid over another.
import { checkMembers, isRecord } from './core/check.js'
import { ConfigError, named, phrase } from './core/errors.js'
import { SHARED_OPTIONS } from './core/options.js'
import { ALL_PRESETS, PRESET_OPTIONS } from './schemes/catalog.js'
import type { OptionsInput, SchemeEntry } from './schemes/types.js'

type Given = Record<string, unknown>

/** What an entry of `anyOf` may hold. */
export const ENTRY_OPTIONS: readonly string[] = ['scheme', 'keys', ...PRESET_OPTIONS.keys()]

/** Every option that `createVerifier` takes with one scheme or another. */
export const CORE_OPTIONS: readonly string[] = [...ENTRY_OPTIONS, 'anyOf', ...SHARED_OPTIONS]

const filtered = (options: object, keep: (name: string, value: unknown) => boolean): Given =>
  Object.fromEntries(Object.entries(options).filter(([name, value]) => keep(name, value)))

/** The core's own options out of a larger configuration. */
export const pickCoreOptions = (config: object): OptionsInput =>
  filtered(config, (name) => CORE_OPTIONS.includes(name)) as unknown as OptionsInput

/** Whether `scheme`, a preset's name or a user's own object, has this one of the presets' options. */
export function honours(scheme: unknown, option: string): boolean {
  const preset = ALL_PRESETS.find(({ name }) => name === scheme)
  return preset ? Object.hasOwn(preset.options, option) : option === 'publicOrigin'
}

/** The entries of `anyOf`, or the one scheme. Only the names of the options are checked. */
export function entriesOf(options: OptionsInput): [SchemeEntry, ...SchemeEntry[]] {
  const given = checkMembers('', options, CORE_OPTIONS)
  if (options.anyOf === undefined) return [options]

  const beside = ENTRY_OPTIONS.find((name) => given[name] !== undefined)
  if (beside)
    throw new ConfigError(beside, phrase`has no effect beside ${named('anyOf')}; move it into an entry`, 'conflict')
  if (!Array.isArray(given.anyOf) || given.anyOf.length === 0) {
    throw new ConfigError('anyOf', 'must be a list of at least one { scheme, keys }')
  }
  // Array.from also visits the holes that map would skip.
  const entries = Array.from(given.anyOf, (entry: unknown, index) => {
    const shared = SHARED_OPTIONS.find((name) => isRecord(entry) && entry[name] !== undefined)
    if (shared)
      throw new ConfigError(
        `anyOf[${index}].${shared}`,
        phrase`holds for all entries; put it beside ${named('anyOf')}`,
        'conflict',
      )
    return checkMembers(`anyOf[${index}]`, entry, ENTRY_OPTIONS)
  })
  return entries as unknown as [SchemeEntry]
}

/** Gives each entry those of `settings` that its scheme has. What no entry has is left over, to be refused. */
function spread(anyOf: unknown[], settings: Given, outranks: boolean): Given {
  const has = (entry: unknown, name: string) => isRecord(entry) && honours(entry.scheme, name)
  const entries = anyOf.map((entry) => {
    const usable = filtered(settings, (name) => has(entry, name))
    return !isRecord(entry) ? entry : outranks ? { ...entry, ...usable } : { ...usable, ...entry }
  })
  const unusable = outranks ? filtered(settings, (name) => !anyOf.some((entry) => has(entry, name))) : {}
  return { ...unusable, anyOf: entries }
}

/**
 * `over` laid on `base`, as a site's or a route's options are on the general ones. Other members pass through.
 * A new `scheme` or `anyOf` replaces the old, and inherits only the settings that it has.
 */
export function overlayOptions<T extends object>(base: T, over: object): T {
  const own = filtered(over, (_, value) => value !== undefined)
  const isSetting = (name: string, value: unknown) => PRESET_OPTIONS.has(name) && value !== undefined
  const inherited = base as Given
  if (Array.isArray(own.anyOf)) {
    const rest = filtered(base, (name) => !ENTRY_OPTIONS.includes(name))
    return { ...rest, ...own, ...spread(own.anyOf, filtered(base, isSetting), false) } as T
  }
  if (own.scheme !== undefined) {
    const isChange = (inherited.scheme ?? inherited.anyOf ?? own.scheme) !== own.scheme
    const keeps = (name: string) => !isChange || !PRESET_OPTIONS.has(name) || honours(own.scheme, name)
    return { ...filtered(base, (name) => name !== 'anyOf' && keeps(name)), ...own } as T
  }
  if (!Array.isArray(inherited.anyOf)) return { ...base, ...own }
  const rest = filtered(own, (name) => !PRESET_OPTIONS.has(name))
  return { ...base, ...rest, ...spread(inherited.anyOf, filtered(own, isSetting), true) }
}
