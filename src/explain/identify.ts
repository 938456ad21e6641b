import { compileEntry, type Options, type OptionsInput } from '../api.js'
import { ignoreWarning, unlessConfigError } from '../core/errors.js'
import { readLink } from '../core/link.js'
import { compileRules } from '../core/options.js'
import type { RequestDetails, Verdict } from '../core/types.js'
import { ALL_PRESETS } from '../schemes/catalog.js'
import type { Preset } from '../schemes/kit/preset.js'
import { schemeSetIfValid } from './token-search.js'

/** A preset whose shape a link has. */
export interface Candidate {
  readonly scheme: string
  /** What differs from the preset's defaults. */
  readonly options: Partial<Options>
  /** With keys: whether one of them gives the link's signature, whatever its time. */
  readonly genuine: boolean | null
  readonly verdict: Verdict | null
}

/** Every mix of the preset's choices. One without a default accepts all its values anyway. */
function variantsOf({ options }: Preset): Partial<Options>[] {
  let variants: Partial<Options>[] = [{}]
  for (const [name, spec] of Object.entries(options)) {
    if (spec.type !== 'choice' || spec.default === undefined) continue
    const others = spec.choices.filter((choice) => choice !== spec.default)
    variants = variants.flatMap((variant) => [variant, ...others.map((choice) => ({ ...variant, [name]: choice }))])
  }
  return variants
}

function candidateOf(
  preset: Preset,
  given: OptionsInput,
  options: Partial<Options>,
  request: RequestDetails,
  now?: number,
): Candidate[] {
  // Of the options that were given, each preset gets those that it has.
  const usable = Object.entries(given).filter(([name]) => name in preset.options || name === 'clockTolerance')
  if (usable.some(([name, value]) => value !== undefined && name in options)) return []
  const settled = { ...Object.fromEntries(usable), ...options, scheme: preset.name, keys: [] }
  const settings = unlessConfigError(() => compileEntry(settled, compileRules({}, ignoreWarning), ignoreWarning))
  // A stand-in host, so that a bare path still shows its shape.
  const link = settings && readLink(settings, { ...request, headers: { host: 'unknown.invalid', ...request.headers } })
  const token = link && settings.scheme.read(link)
  if (!link || typeof token !== 'object') return []

  // A lone key without an id is taken for the one that the token names.
  const keys = [given.keys ?? []].flat()
  const [first] = keys
  const named = token.keyId !== undefined && typeof first === 'string' && keys.length === 1
  const schemeSet = schemeSetIfValid({ ...settled, keys: named ? { id: token.keyId, key: first } : keys })
  const genuine = first === undefined ? null : schemeSet?.members[0].isGenuine(link) === true
  return [{ scheme: preset.name, options, genuine, verdict: schemeSet?.decide(request, now).verdict ?? null }]
}

/** The presets that fit a link's shape, each with what the given keys and options make of it. */
export function identify(request: RequestDetails, given: OptionsInput, now?: number): Candidate[] {
  return ALL_PRESETS.flatMap((preset) =>
    variantsOf(preset).flatMap((options) => candidateOf(preset, given, options, request, now)),
  )
}
