import type { KeyedScheme } from '../core/keyed-scheme.js'
import type { Link } from '../core/link.js'
import { appendParams, pickParams } from '../core/query.js'
import type { Grant } from '../core/scheme.js'
import { hasDotSegment, MAX_TARGET_LENGTH, splitTarget } from '../core/target.js'
import type { Verdict } from '../core/types.js'
import type { Preset } from '../schemes/kit/preset.js'
import type { ExplainedTime } from './types.js'
import { duration } from './words.js'

export interface Facts {
  readonly url: string
  readonly keyed: KeyedScheme
  readonly preset: Preset | undefined
  readonly verdict: Verdict
  readonly link: Link | undefined
  readonly tokenIsReadable: boolean
  /** The token names a key that is not configured. */
  readonly unknownKey: boolean
  readonly grant: Grant | undefined
  readonly time: ExplainedTime | null
  /** Some attempt, perhaps with mistakes, gave the link's own digest. */
  readonly reproduced: boolean
  readonly hasHints: boolean
}

function whyTargetIsMalformed(url: string): string {
  if (url.length > MAX_TARGET_LENGTH) return `The URL is longer than ${MAX_TARGET_LENGTH} characters.`
  if (url.includes('#')) return 'The URL has a #, which no client sends.'
  if (/[^!-~]/.test(url)) return 'The URL has a space or a character outside ASCII; encode it, then sign it.'
  const { origin, path } = splitTarget(url)
  if (origin !== '' && url[origin.length] === '?') return 'The URL has a query and no path; put a slash before the ?.'
  if (hasDotSegment(path)) return 'The path has a . or .. segment; resolve it, then sign it.'
  return 'This is neither a path that starts with a slash nor an http(s) URL.'
}

/** Whether the token can be read once the query's other parameters are gone. */
function isReadableAlone(keyed: KeyedScheme, link: Link): boolean {
  const { origin = '', pathToken, path, rawQuery, headers, ip, method } = link
  const url = origin + pathToken + path + appendParams('', pickParams(rawQuery, keyed.params))
  const alone = keyed.read({ url, headers, ip, method })
  return alone !== undefined && typeof keyed.scheme.read(alone) === 'object'
}

const OTHER_PARAMETER =
  'The token is well formed, but another parameter is not allowed beside it. Look for a signed one that is repeated, ' +
  'is far back or can be read in two ways, and for one that follows the token or stands among its fields.'

function whyMalformed({ url, link, keyed, preset, tokenIsReadable }: Facts): string {
  const { scheme } = keyed
  if (!link) return whyTargetIsMalformed(url)
  if (link.doubtful) return 'A token parameter comes twice, or under an escaped name.'
  if (tokenIsReadable) return 'The signature holds, but its policy cannot be read or has a condition that is not known.'
  if (isReadableAlone(keyed, link)) return OTHER_PARAMETER
  if (!preset?.family && link.params.some((value) => /(^|=)\d{13}(?![\da-z])/i.test(value ?? ''))) {
    return 'The time has 13 digits, which is milliseconds; write Unix seconds.'
  }
  const needs = preset?.family || !preset ? '' : ', or the request lacks the host or address that is signed'
  return `The token does not have the shape that ${scheme.name} expects with these options${preset ? ` (${preset.shape})` : ''}${needs}.`
}

function whyRefused(facts: Facts, reason: Exclude<Verdict, { ok: true }>['reason']): string {
  const { keyed, time, grant } = facts
  const { params, pathTokenLength } = keyed.scheme
  switch (reason) {
    case 'missing': {
      const place = params?.length
        ? `the parameters ${params.join(', ')}`
        : pathTokenLength
          ? 'the start of the path'
          : 'the cookies or headers'
      const mayBeCut = params?.length && !facts.hasHints && /\?[^&]+$/.test(facts.url)
      const advice = mayBeCut
        ? ' If the link went on after an &, a shell has cut it there; put it in single quotes.'
        : ''
      return `There is no ${keyed.scheme.name} token in ${params?.length === 1 ? `the parameter ${params[0]}` : place}.${advice}`
    }
    case 'malformed':
      return whyMalformed(facts)
    case 'expired':
      return `The link expired ${duration(time?.secondsLeft ?? 0)} ago.`
    case 'not-yet-valid':
      return 'The link has not started to pass yet.'
    case 'mismatch':
      return 'The signature does not match.'
    case 'not-covered':
      return `The token is genuine, but ${grant?.unmet}.`
  }
}

export function summarise(facts: Facts): string {
  const { verdict, time, reproduced, hasHints, tokenIsReadable } = facts
  if (verdict.ok) {
    if (verdict.exempt) return 'The path is out of scope, so it needs no token.'
    return time?.secondsLeft == null
      ? 'The link passes, and never expires.'
      : `The link passes, with ${duration(time.secondsLeft)} left.`
  }
  const why = whyRefused(facts, verdict.reason)
  if (facts.unknownKey) return `${why} No key has the id that the token names.`
  if (reproduced)
    return hasHints || !['expired', 'not-yet-valid'].includes(verdict.reason) ? why : `${why} Its signature is right.`
  const secrets = Object.entries(facts.preset?.options ?? {})
    .map(([name, spec]) => (spec.type === 'text' && spec.secret ? `, or the ${name} does` : ''))
    .join('')
  return tokenIsReadable
    ? `${why} No known mistake reproduces its digest, so the key or the path differs from the signer's${secrets}.`
    : why
}
