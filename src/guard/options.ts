// The options that all adapters share, and the guard that they make.
import { CORE_OPTIONS, createSchemeSet, deriveSchemeSet, type OptionsInput, pickCoreOptions } from '../api.js'
import { checkFunction, checkMembers } from '../core/check.js'
import { ConfigError, named, phrase, type Warn } from '../core/errors.js'
import type { SchemeSet } from '../core/scheme-set.js'
import type { Accepted, Refused } from '../core/types.js'
import { SCHEME_SET, type Verifier } from '../core/verifier.js'
import { Guard } from './guard.js'
import { POLICY_OPTIONS, Policy, type PolicyOptions } from './policy.js'

/** Picks the verifier of one request's domain or tenant. `undefined` refuses the request. */
export type VerifierPicker<Args extends unknown[]> = (...args: Args) => Verifier | undefined

/** The core's options, a verifier that you keep in order to rotate its keys, or a function that picks one. */
export type VerifierOptions<Args extends unknown[]> =
  (OptionsInput & { verifier?: undefined }) | { verifier: Verifier | VerifierPicker<Args> }

export interface RejectOptions<Request, Reply> {
  /** Answers a refused request in place of the fixed response. It must send one: the route never runs. */
  onReject?: (verdict: Refused, request: Request, reply: Reply) => unknown
}

export type AdapterOptions<Request, Reply> = PolicyOptions &
  RejectOptions<Request, Reply> &
  VerifierOptions<[request: Request]>

/**
 * The members of an accepted verdict, as optional members of the type `never`. With `undefined` for a type,
 * `'cacheKey' in verdict` would not narrow that to a string. TypeScript adds `undefined` to an optional member unless
 * its type has `void` in it, and the two halves here have no value in common.
 */
type Lacking<Members = Partial<Omit<Accepted, 'ok'>>> = { [Name in keyof Members]: undefined } & {
  // biome-ignore lint/suspicious/noConfusingVoidType: see above
  [Name in keyof Members]: (() => void) & void
}

/** A `Verdict` whose fields can be read without asking `ok` first. In report mode, ask: a refusal has none of them. */
export type RequestVerdict = Accepted | (Refused & Lacking)

interface GuardOptions<Args extends unknown[]> extends PolicyOptions {
  verifier?: Verifier | VerifierPicker<Args> | undefined
  onReject?: unknown
}

const ADAPTER_OPTIONS = [...CORE_OPTIONS, ...POLICY_OPTIONS, 'verifier', 'onReject']

export const defined = <T extends object>(options: T) =>
  Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Partial<T>

/** `ownOptions` names those that only the calling adapter has. */
export function compileGuard<Args extends unknown[]>(
  options: GuardOptions<Args>,
  ownOptions: readonly string[],
  warn: Warn,
): Guard<Args> {
  checkMembers('', options, [...ADAPTER_OPTIONS, ...ownOptions])
  checkFunction('onReject', options.onReject)
  const policy = new Policy(options)
  return new Guard(readVerifier(options, policy, warn), policy)
}

/** The guard of a route with options of its own. `merged` has those laid over the plugin's. */
export function compileRouteGuard<Args extends unknown[]>(
  plugin: Guard<Args>,
  merged: PolicyOptions,
  route: GuardOptions<Args>,
  warn: Warn,
): Guard<Args> {
  checkMembers('', route, ADAPTER_OPTIONS)
  checkFunction('onReject', route.onReject)
  const policy = new Policy(merged)
  if (route.verifier !== undefined) return new Guard(readVerifier(route, policy, warn), policy)
  // Skipping one of these, as an unset environment variable would, opens the route to the plugin's links.
  const unset = ['keys', 'verifier', 'anyOf'].find((name) => name in route && !(name in defined(route)))
  if (unset) throw new ConfigError(unset, "is undefined; set it, or leave it out to use the plugin's keys", 'missing')

  const changes = defined(pickCoreOptions(route))
  const { schemeSet, pickSchemeSet } = plugin
  if (Object.keys(changes).length === 0) return new Guard(pickSchemeSet ?? schemeSet, policy)
  if (!pickSchemeSet) return new Guard(deriveSchemeSet(schemeSet, changes, warn), policy)
  const derived = new WeakMap<SchemeSet, SchemeSet>()
  return new Guard((...args: Args) => {
    const picked = pickSchemeSet(...args)
    if (picked && !derived.has(picked)) derived.set(picked, deriveSchemeSet(picked, changes, warn))
    return picked && derived.get(picked)
  }, policy)
}

function readVerifier<Args extends unknown[]>(options: GuardOptions<Args>, policy: Policy, warn: Warn) {
  const { verifier } = options
  if (verifier === undefined) return createSchemeSet(pickCoreOptions(options), warn)
  const source = typeof verifier === 'function' ? checkPicker(verifier, policy) : verifier?.[SCHEME_SET]
  if (!source) throw new ConfigError('verifier', 'must come from createVerifier, or be a function that returns one')
  const [ignored] = Object.keys(defined(pickCoreOptions(options)))
  if (!ignored) return source
  throw new ConfigError(
    ignored,
    phrase`has no effect beside ${named('verifier')}; pass it to createVerifier`,
    'conflict',
  )
}

function checkPicker<Args extends unknown[]>(pick: VerifierPicker<Args>, policy: Policy) {
  if (pick.constructor.name === 'AsyncFunction') {
    throw new ConfigError('verifier', 'must not be async; load the verifiers beforehand, and only pick one here')
  }
  return (...args: Args): SchemeSet | undefined => {
    const verifier = pick(...args)
    const schemeSet = verifier?.[SCHEME_SET]
    if (schemeSet || verifier == null) return schemeSet
    // Nobody else will wait for it, and an unhandled rejection would end the process.
    if (verifier instanceof Promise) verifier.catch(() => {})
    policy.warnOnce('verifier', 'must return the result of createVerifier, or undefined, and not a promise')
    return undefined
  }
}
