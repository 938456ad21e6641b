import { readLink } from '../core/link.js'
import { compileOptions } from '../core/options.js'
import type { Key, Options, RequestDetails, Verdict } from '../core/types.js'
import { PRESETS } from '../schemes/index.js'
import type { Preset } from '../schemes/preset.js'
import { engineIfValid, isGenuine } from './token-search.js'

/** A preset whose shape a link has. */
export interface Candidate {
  readonly scheme: string
  /** What differs from the preset's defaults. */
  readonly options: Partial<Options>
  /** With keys: whether one of them gives the link's signature, whatever its time. */
  readonly genuine: boolean | null
  readonly verdict: Verdict | null
}

function variantsOf({ name, row }: Preset): Partial<Options>[] {
  const besides = <K extends keyof Options>(option: K, values: readonly Options[K][]) => [
    {},
    ...values.map((value) => ({ [option]: value })),
  ]
  const cross = (a: object[], b: object[]) => a.flatMap((first) => b.map((second) => ({ ...first, ...second })))
  if (name === 'akamai') return cross(besides('carrier', ['cookie', 'header']), besides('algorithm', ['sha1', 'md5']))
  return row ? cross(besides('timeFormat', row.times.slice(1)), besides('algorithm', row.algorithms.slice(1))) : [{}]
}

/** The presets that fit a link's shape, each with what `keys` make of it. */
export function identify(request: RequestDetails, keys: readonly Key[], now?: number): Candidate[] {
  return PRESETS.flatMap((preset) =>
    variantsOf(preset).flatMap((options) => {
      const settings = compileOptions({ scheme: preset.name, keys: [], ...options })
      // A stand-in host, so that a bare path still shows its shape.
      const link = readLink(settings, { ...request, headers: { host: 'unknown.invalid', ...request.headers } })
      const token = link && settings.scheme.read(link)
      if (!link || typeof token !== 'object') return []

      // A key without an id is taken for the one that the token names.
      const [first, ...others] = keys
      const named = token.keyId !== undefined && typeof first === 'string' && others.length === 0
      const engine = engineIfValid({
        scheme: preset.name,
        ...options,
        keys: named ? { id: token.keyId, key: first } : keys,
      })
      const genuine = first === undefined ? null : engine !== undefined && isGenuine(engine, link)
      return { scheme: preset.name, options, genuine, verdict: engine?.verify(request, now) ?? null }
    }),
  )
}
