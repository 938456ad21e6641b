import { findPreset } from '../schemes/index.js'
import type { Preset } from '../schemes/preset.js'
import { compileQueryRule, type QueryRule } from './cache-key.js'
import { checkFunction, checkInteger, checkMembers, isRecord } from './check.js'
import { adoptScheme } from './custom-scheme.js'
import { ConfigError } from './errors.js'
import type { Scheme } from './scheme.js'
import { compileScope, type ExemptTest } from './scope.js'
import { MAX_SECONDS, systemClock, toSeconds } from './time.js'
import type { Options } from './types.js'

const COMMON_OPTIONS = ['scheme', 'keys', 'clockTolerance', 'clock', 'scope', 'cacheKey'] as const
const SCHEME_OPTIONS = [
  'validity',
  'signParam',
  'timeParam',
  'timeFormat',
  'utcOffset',
  'algorithm',
  'template',
  'allowPartialTemplate',
  'anyParamOrder',
  'publicOrigin',
  'carrier',
  'salt',
  'escapeEarly',
] as const

export type SchemeOption = (typeof SCHEME_OPTIONS)[number]
export const CORE_OPTIONS: readonly (keyof Options)[] = [...COMMON_OPTIONS, ...SCHEME_OPTIONS]

/** Options after checking, in the form that requests use. */
export interface Settings {
  readonly scheme: Scheme
  /** `undefined` for a user's own scheme. */
  readonly preset: Preset | undefined
  readonly params: readonly string[]
  readonly tolerance: number
  readonly clock: () => number
  readonly isExempt: ExemptTest | undefined
  readonly keyQuery: QueryRule
  readonly publicOrigin: string | undefined
}

function readClock(clock: Options['clock']): () => number {
  if (!checkFunction('clock', clock) || !clock) return systemClock
  const checked = () => toSeconds('clock', clock())
  checked()
  return checked
}

function readPublicOrigin(value: unknown): string | undefined {
  if (value === undefined) return undefined
  const url = typeof value === 'string' && URL.canParse(value) ? new URL(value) : undefined
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin
  throw new ConfigError('publicOrigin', 'must be a protocol and a host, such as https://cdn.example.com')
}

/** The core's own options out of a larger configuration. */
export function pickCoreOptions(config: object): Options {
  const entries = Object.entries(config).filter(([name]) => CORE_OPTIONS.includes(name as keyof Options))
  return Object.fromEntries(entries) as unknown as Options
}

export function compileOptions(options: Options): Settings {
  checkMembers('', options, CORE_OPTIONS)
  const preset = isRecord(options.scheme) ? undefined : findPreset(options.scheme)
  const honoured: readonly SchemeOption[] = preset?.options ?? ['publicOrigin']
  const unusable = SCHEME_OPTIONS.find((name) => options[name] !== undefined && !honoured.includes(name))
  if (unusable) {
    const owner = preset?.name ?? 'a custom scheme'
    throw new ConfigError(unusable, `${owner} has no such setting, so remove it; it takes ${honoured.join(', ')}`)
  }

  const scheme = preset ? preset.create(options) : adoptScheme(options.scheme as Scheme)
  return {
    scheme,
    preset,
    params: scheme.params ?? [],
    tolerance: checkInteger('clockTolerance', options.clockTolerance, 0, MAX_SECONDS) ?? 0,
    clock: readClock(options.clock),
    isExempt: compileScope(options.scope),
    keyQuery: compileQueryRule(options.cacheKey),
    publicOrigin: readPublicOrigin(options.publicOrigin),
  }
}
