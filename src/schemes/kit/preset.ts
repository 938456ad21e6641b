import { ignoreWarning, type Warn } from '../../core/errors.js'
import type { Scheme, SchemeSignOptions, Token } from '../../core/scheme.js'
import type { Family, MistakeFinder } from './mistakes.js'
import { type Checked, checkOption, checkOptions, type OptionSpecs } from './options.js'

/** A named scheme before options are applied to it. It holds all that the project knows of a vendor's format. */
export interface Preset<Name = string, Specs = OptionSpecs, SignSpecs = OptionSpecs> {
  readonly name: Name
  /** The company or product, for lists and help. */
  readonly vendor: string
  /** Other names that people type for the vendor, in lower case and without separators. An error then suggests it. */
  readonly aliases?: readonly string[] | undefined
  /** The link's shape, for people. */
  readonly shape: string
  /** The options that it honours. Any other is an error. */
  readonly options: Specs
  /** What `sign` may take besides `now` and `expiresIn`. */
  readonly signOptions: SignSpecs
  /** Throws a ConfigError for a wrong option. The defaults give no warning, so `create({})` needs no `warn`. */
  create(given: Record<string, unknown>, warn?: Warn): Scheme
  /** A new key in the vendor's format. */
  generateKey(): { key: string; publicKey?: string }
  /** What `explain` should try on a refused link. */
  readonly mistakes?: MistakeFinder | undefined
  /** In place of `mistakes`, for presets so alike that `explain` searches all of them at once. */
  readonly family?: Family | undefined
}

/** What a preset's `sign` gets. */
export type SignInput<SignSpecs> = SchemeSignOptions & Partial<Omit<Checked<SignSpecs>, keyof SchemeSignOptions>>

/** The scheme that a preset builds. It gets the preset's name, and all its signing options unless it lists fewer. */
export type PresetScheme<T extends Token, K, SignSpecs> = Omit<Scheme<T, K, SignInput<SignSpecs>>, 'name'>

interface Definition<Name, Specs, SignSpecs, T extends Token, K>
  extends Omit<Preset<Name, Specs, SignSpecs>, 'create'> {
  /** `given` shows which options the user set. */
  create(options: Checked<Specs>, given: Record<string, unknown>, warn: Warn): PresetScheme<T, K, NoInfer<SignSpecs>>
}

/** Puts the declared checks in front of a preset's `create` and `sign`. */
export function definePreset<
  const Name extends string,
  Specs extends OptionSpecs,
  SignSpecs extends OptionSpecs,
  T extends Token,
  K,
>(definition: Definition<Name, Specs, SignSpecs, T, K>): Preset<Name, Specs, SignSpecs> {
  const signSpecs = Object.entries(definition.signOptions)
  return {
    ...definition,
    create(given, warn = ignoreWarning) {
      const scheme = definition.create(checkOptions(definition.options, given), given, warn)
      const { sign } = scheme
      const named: Scheme<T, K, SignInput<SignSpecs>> = {
        name: definition.name,
        signOptions: Object.keys(definition.signOptions),
        ...scheme,
        sign(url, key, options) {
          for (const [name, spec] of signSpecs) {
            const value = (options as Record<string, unknown>)[name]
            if (value !== undefined) checkOption(name, spec, value)
          }
          return sign?.(url, key, options) ?? {}
        },
      }
      return named as Scheme
    },
  }
}
