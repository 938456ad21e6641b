import { plainRequest } from './input.js'
import type { SchemeSet } from './scheme-set.js'
import { toSeconds } from './time.js'
import type { AnyRequest, KeysInput, Verdict, VerifyOptions } from './types.js'

/** @internal How adapters reach what the public interface leaves out. */
export const SCHEME_SET = Symbol('edgeseal.schemeSet')

export interface Verifier {
  /** Takes a target, a URL, a Fetch `Request` or `{ url, headers, ip }`. Never throws on request input. */
  verify(request: AnyRequest, options?: VerifyOptions): Verdict
  /** Masks the token, for logs. */
  redact(url: string): string
  /** Replaces the keys; with `anyOf`, those of one entry. If one is bad, this throws and the old keys stay. */
  setKeys(keys: KeysInput, index?: number): void
  /** @internal */
  readonly [SCHEME_SET]: SchemeSet
}

export function verifierOf(schemeSet: SchemeSet): Verifier {
  return {
    verify: (request, at) =>
      schemeSet.decide(plainRequest(request), at?.now === undefined ? undefined : toSeconds('now', at.now)).verdict,
    redact: (url) => schemeSet.redact(url),
    setKeys: (keys, index) => schemeSet.setKeys(keys, index),
    [SCHEME_SET]: schemeSet,
  }
}
