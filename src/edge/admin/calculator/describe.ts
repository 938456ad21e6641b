// The page's lists and fields, from the presets' own declarations.
import { compileEntry, entriesOf, type OptionsInput, presetOf } from '../../../api.js'
import { ignoreWarning } from '../../../core/errors.js'
import { compileRules } from '../../../core/options.js'
import { DEFAULT_LIFETIME } from '../../../core/time.js'
import { ALL_PRESETS } from '../../../schemes/catalog.js'
import type { OptionSpecs } from '../../../schemes/kit/options.js'
import type { Site } from '../../sites/index.js'
import type { Choices, Described, Field } from '../page/api.js'
import { asCode, asYaml } from './snippets.js'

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

export function choicesOf(sites: readonly Site[]): Choices {
  return {
    sites: sites.map(({ name, gate, options }) => ({
      name,
      scheme: gate.engines.map(({ scheme }) => scheme.name).join(' or '),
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
export function describe(options: OptionsInput): Described {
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
