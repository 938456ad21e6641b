import { createSchemeSet, type OptionsInput } from '../api.js'
import { ignoreWarning, unlessConfigError } from '../core/errors.js'
import { findKey, type KeyedScheme } from '../core/keyed-scheme.js'
import { pickParams } from '../core/query.js'
import type { SchemeRequest } from '../core/scheme.js'
import type { SchemeSet } from '../core/scheme-set.js'
import type { RequestDetails } from '../core/types.js'
import { keyMistakes } from '../schemes/kit/common-mistakes.js'
import {
  apply,
  type Budget,
  combinations,
  locationText,
  type MarkedHint,
  type MistakeFinder,
  plainLocation,
  type Suspect,
  type TokenAttempt,
  toHints,
} from '../schemes/kit/mistakes.js'

/** A try here also parses a key, so it is charged like this many characters. */
const TRY_COST = 64 * 256

/** For options that are only being tried. */
export const schemeSetIfValid = (options: object): SchemeSet | undefined =>
  unlessConfigError(() => createSchemeSet(options as OptionsInput, ignoreWarning))

export const keyedIfValid = (options: object): KeyedScheme | undefined => schemeSetIfValid(options)?.members[0]

function isGenuine({ scheme, keys }: KeyedScheme, request: SchemeRequest, attempt: TokenAttempt): boolean {
  const read = scheme.read(request)
  if (typeof read === 'string') return false
  const { lowersDigest, editToken } = attempt
  const token = editToken?.(read) ?? read
  return findKey(scheme, lowersDigest ? { ...token, signature: token.signature.toLowerCase() } : token, keys) !== -1
}

/** The request as the signer saw it, if it made the attempt's mistakes. */
function requestOf(keyed: KeyedScheme, details: RequestDetails, attempt: TokenAttempt): SchemeRequest | undefined {
  const link = keyed.read(details)
  if (!link) return undefined
  const bare = attempt.dropsQuery && { query: '', rawQuery: `?${pickParams(link.rawQuery, keyed.params)}` }
  return {
    ...link,
    headers: link.headers,
    ip: link.ip,
    method: link.method,
    origin: attempt.origin,
    path: locationText(attempt),
    ...bare,
  }
}

/** The fewest mistakes, two at most, that make the token genuine. */
export function searchTokens(
  findMistakes: MistakeFinder,
  suspect: Suspect,
  configured: KeyedScheme,
  details: RequestDetails,
  budget: Budget,
): MarkedHint[] | undefined {
  const { link, target, options } = suspect
  const groups = findMistakes(suspect)
  for (const { id, text } of configured.keys) {
    const base: TokenAttempt = {
      ...plainLocation(link.path),
      key: text,
      options: {},
      origin: link.origin,
      dropsQuery: false,
      lowersDigest: false,
    }
    for (const mistakes of combinations<TokenAttempt>([...groups, id === undefined ? keyMistakes(text) : []], 2)) {
      if (!budget.spend(TRY_COST + target.path.length)) return undefined
      const attempt = apply(base, mistakes)
      const keys = id === undefined ? attempt.key : { id, key: attempt.key }
      const keyed = keyedIfValid(Object.assign({}, options, ...mistakes.map(({ change }) => change.options), { keys }))
      const request = keyed && requestOf(keyed, details, attempt)
      if (request && isGenuine(keyed, request, attempt)) return toHints(mistakes)
    }
  }
  return undefined
}
