// Strips a path token before Fastify picks the route. The route may have its own keys, and only its hook knows the
// client's address, so what is stripped here is a guess, which the hook checks.
import type { FastifyInstance } from 'fastify'
import type { SchemeSet } from '../../core/scheme-set.js'
import type { RequestDetails } from '../../core/types.js'
import { guess, withoutPrefix } from '../../guard/path-rule.js'
import { type RawRequest, RECORD, receivedUrl } from '../../guard/request.js'
import { hasPlugin } from './registration.js'
import { warnOfMissingPlugin } from './warnings.js'

type Raw = RawRequest & Partial<Pick<RequestDetails, 'headers' | 'method'>>

export function createRewriteUrl(schemeSet: SchemeSet): (raw: Raw) => string {
  let isUnguarded: boolean | undefined
  return function (this: Partial<FastifyInstance> | undefined, raw) {
    if (isUnguarded === undefined) {
      isUnguarded = this?.server !== undefined && !hasPlugin(this.server)
      if (isUnguarded) warnOfMissingPlugin()
    }
    const url = raw.url ?? '/'
    // The hook has sent the request round again, with the prefix that it chose.
    if (raw[RECORD]?.strippedFor) return url
    const received = receivedUrl(raw)
    const shape = schemeSet.tokenShapeIn(received)
    if (shape === '') return url

    const details = () => ({ url: received, headers: raw.headers, method: raw.method })
    // Without the plugin, nobody would check a guess.
    const isToken = isUnguarded ? schemeSet.hasSigned(shape, details()) : !isSignedWhole(schemeSet, details)
    raw[RECORD] = guess(isToken ? shape : '', schemeSet, received)
    return isToken ? withoutPrefix(url, shape) : url
  }
}

/** With `anyOf`, the prefix may belong to a query link's file. Stripping it could lead out of the plugin's context. */
function isSignedWhole(schemeSet: SchemeSet, details: () => RequestDetails): boolean {
  if (schemeSet.members.length === 1) return false
  try {
    const decision = schemeSet.decide(details())
    return decision.isVerified && decision.link?.pathToken === ''
  } catch {
    // The user's clock has thrown, which here would end the process. It will throw again in the hook.
    return false
  }
}
