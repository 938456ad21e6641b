import { difference } from '../core/check.js'
import { ConfigError } from '../core/errors.js'
import { PRESETS } from './index.js'
import type { OptionSpec, OptionSpecs } from './kit/options.js'
import type { Preset } from './kit/preset.js'

export const ALL_PRESETS: readonly Preset[] = PRESETS

/** The presets that someone who typed `typed` may have meant: by a slip, or by another name of the vendor. */
function likelyPresets(typed: string): Preset[] {
  const text = typed.toLowerCase()
  const nearest = Math.min(...ALL_PRESETS.map(({ name }) => difference(text, name)))
  const near = ALL_PRESETS.filter(({ name }) => difference(text, name) === nearest)
  if (nearest === 0) return near

  const ofVendor = ALL_PRESETS.filter(({ name, aliases = [] }) =>
    [name.replace(/-.*/, ''), ...aliases].some((vendor) => text.replace(/[-_\s]/g, '').includes(vendor)),
  )
  const letter = /(?:^|[-_\s云宿]|type|mode)([a-f])\d?$/.exec(text)?.[1]
  const isOfType = ({ name }: Preset) => letter !== undefined && new RegExp(`-${letter}\\d?$`).test(name)
  // A console says only "Type A", since it knows its own vendor.
  if (/^(?:type|mode)?[-_\s]?[a-f]\d?$/.test(text)) return ALL_PRESETS.filter(isOfType)
  if (ofVendor.length === 0) return nearest <= 2 && text.length > 4 ? near : []
  return ofVendor.some(isOfType) ? ofVendor.filter(isOfType) : ofVendor
}

export function findPreset(name: unknown): Preset {
  const preset = ALL_PRESETS.find((candidate) => candidate.name === name)
  if (preset) return preset
  const namesOf = (presets: readonly Preset[]) => presets.map((each) => each.name)
  const likely = namesOf(typeof name === 'string' ? likelyPresets(name) : [])
  const fix =
    likely.length > 0 ? `did you mean ${likely.join(' or ')}?` : `use one of ${namesOf(ALL_PRESETS).join(', ')}`
  throw new ConfigError(
    'scheme',
    `${name === undefined ? 'is missing' : 'is not a preset'}; ${fix}`,
    name === undefined ? 'missing' : 'invalid',
  )
}

/** An option over all the presets that have it. */
export interface KnownOption {
  /** The first preset's declaration. Presets that share a name give it the same type. */
  readonly spec: OptionSpec
  readonly vendors: ReadonlySet<string>
  /** What any of them can be set to, if it is a choice. */
  readonly choices: ReadonlySet<string>
}

function gather(specsOf: (preset: Preset) => OptionSpecs): ReadonlyMap<string, KnownOption> {
  const known = new Map<string, { spec: OptionSpec; vendors: Set<string>; choices: Set<string> }>()
  for (const preset of ALL_PRESETS) {
    for (const [name, spec] of Object.entries(specsOf(preset))) {
      const option = known.get(name) ?? { spec, vendors: new Set(), choices: new Set() }
      option.vendors.add(preset.vendor)
      for (const choice of spec.type === 'choice' ? spec.choices : []) option.choices.add(choice)
      known.set(name, option)
    }
  }
  return known
}

export const PRESET_OPTIONS = gather(({ options }) => options)
export const PRESET_SIGN_OPTIONS = gather(({ signOptions }) => signOptions)
