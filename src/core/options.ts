import { compileQueryRule, type QueryRule } from './cache-key.js'
import { checkFunction, checkInteger } from './check.js'
import { ConfigError, type Warn } from './errors.js'
import type { Scheme } from './scheme.js'
import { compileScope, type ExemptTest } from './scope.js'
import { DECADES, MAX_SECONDS, systemClock, toSeconds } from './time.js'
import type { SharedOptions } from './types.js'

export const SHARED_OPTIONS = ['clockTolerance', 'clock', 'scope', 'cacheKey'] as const

/** The shared options after checking, in the form that requests use. */
export interface Rules {
  readonly tolerance: number
  readonly clock: () => number
  readonly isExempt: ExemptTest | undefined
  readonly keyQuery: QueryRule
}

/** All that one scheme goes by, apart from its keys. */
export interface Settings extends Rules {
  readonly scheme: Scheme
  readonly params: readonly string[]
  readonly publicOrigin: string | undefined
}

function readClock(clock: SharedOptions['clock'], warn: Warn): () => number {
  if (!checkFunction('clock', clock) || !clock) return systemClock
  function checked(): number {
    const time: unknown = clock?.()
    // An async clock is refused below. Nobody else will wait for it, and an unhandled rejection would end the process.
    if (time instanceof Promise) time.catch(() => {})
    return toSeconds('clock', time as number)
  }
  if (checked() < DECADES) warn('clock', 'gives a time before 2001, so no link expires; it must return Unix seconds')
  return checked
}

function readPublicOrigin(value: unknown): string | undefined {
  if (value === undefined) return undefined
  const url = typeof value === 'string' && URL.canParse(value) ? new URL(value) : undefined
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin
  throw new ConfigError('publicOrigin', 'must be a protocol and a host, such as https://cdn.example.com')
}

export function compileRules(options: SharedOptions, warn: Warn): Rules {
  const tolerance = checkInteger('clockTolerance', options.clockTolerance, 0, MAX_SECONDS) ?? 0
  if (tolerance > 86_400) warn('clockTolerance', 'lets links pass for over a day after their end; it is in seconds')
  return {
    tolerance,
    clock: readClock(options.clock, warn),
    isExempt: compileScope(options.scope, warn),
    keyQuery: compileQueryRule(options.cacheKey),
  }
}

export function compileSettings(rules: Rules, scheme: Scheme, publicOrigin: unknown): Settings {
  return { ...rules, scheme, params: scheme.params ?? [], publicOrigin: readPublicOrigin(publicOrigin) }
}
