import { Engine } from './engine.js'
import { compileOptions } from './options.js'
import { redact } from './redact.js'
import { toSeconds } from './time.js'
import type { Keys, Options, RequestInput, Verdict, VerifyOptions } from './types.js'

/** @internal How adapters reach what the public interface leaves out. */
export const ENGINE = Symbol('edgeseal.engine')

export interface Verifier {
  /** Never throws on request input. */
  verify(request: RequestInput, options?: VerifyOptions): Verdict
  /** Masks the token, for logs. */
  redact(url: string): string
  /** Replaces the keys. If one is bad, this throws and the old keys stay. */
  setKeys(keys: Keys): void
  /** @internal */
  readonly [ENGINE]: Engine
}

/**
 * Checks links as the CDN does.
 *
 * @throws {ConfigError} for a wrong, unknown or unusable option
 * @example
 * const verifier = createVerifier({ scheme: 'tencent-a', keys: [current, previous], validity: 1800 })
 * const verdict = verifier.verify('/v/a.mp4?w=1&sign=…')
 * if (verdict.ok) console.log(verdict.cacheKey) // '/v/a.mp4?w=1'
 */
export function createVerifier(options: Options): Verifier {
  const engine = new Engine(compileOptions(options), options.keys)
  return {
    verify: (request, at) => engine.verify(request, at?.now === undefined ? undefined : toSeconds('now', at.now)),
    redact: (url) => redact(url, engine.settings.scheme),
    setKeys: (keys) => engine.setKeys(keys),
    [ENGINE]: engine,
  }
}
