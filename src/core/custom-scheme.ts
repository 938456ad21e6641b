import { checkTexts } from './check.js'
import { ConfigError } from './errors.js'
import type { Scheme } from './scheme.js'

/** No method is awaited. Left alone, the rejection of a promise that one returns would end the process. */
function unawaited<T>(result: T): T {
  if (result instanceof Promise) result.catch(() => {})
  return result
}

function orElse<T>(fallback: T, action: () => T): T {
  try {
    const result = unawaited(action())
    return result instanceof Promise ? fallback : result
  } catch {
    return fallback
  }
}

const hasLifetime = (value: { expiresAt?: unknown } | undefined): boolean =>
  value?.expiresAt === null || typeof value?.expiresAt === 'number'

/** Wraps a user's scheme so that a method that throws, or returns nonsense or a promise, refuses the request. */
export function adoptScheme(scheme: Scheme): Scheme {
  if (typeof scheme.name !== 'string' || typeof scheme.read !== 'function') {
    throw new ConfigError('scheme', 'a Scheme object needs a name and a read method')
  }
  if (typeof (scheme.signature ?? scheme.checkSignature) !== 'function') {
    throw new ConfigError('scheme', 'a Scheme object needs a signature or a checkSignature method')
  }
  const { pathTokenLength, signature, checkSignature, grant, importKey, sign } = scheme
  return {
    name: scheme.name,
    params: checkTexts('scheme.params', scheme.params),
    cookies: checkTexts('scheme.cookies', scheme.cookies),
    headers: checkTexts('scheme.headers', scheme.headers),
    namedKeys: scheme.namedKeys,
    originToken: scheme.originToken,
    signOptions: scheme.signOptions,
    importKey: importKey && ((...args) => unawaited(importKey.apply(scheme, args))),
    sign: sign && ((...args) => unawaited(sign.apply(scheme, args))),
    describe: (token) => orElse(undefined, () => scheme.describe?.(token)) ?? { fields: {}, signedText: '' },
    pathTokenLength:
      pathTokenLength &&
      ((path) => {
        const length = orElse(0, () => pathTokenLength.call(scheme, path))
        return typeof length === 'number' && path[length] === '/' ? length : 0
      }),
    read(request) {
      const token = orElse('malformed', () => scheme.read(request))
      if (token === 'missing') return token
      return typeof token === 'object' && hasLifetime(token) && typeof token.signature === 'string'
        ? token
        : 'malformed'
    },
    signature:
      signature &&
      ((token, key) => {
        const expected = orElse('', () => signature.call(scheme, token, key))
        return typeof expected === 'string' ? expected : ''
      }),
    checkSignature: checkSignature && ((token, key) => orElse(false, () => checkSignature.call(scheme, token, key))),
    grant:
      grant &&
      ((token, request) => {
        const granted = orElse('malformed', () => grant.call(scheme, token, request))
        return typeof granted === 'object' && hasLifetime(granted) ? granted : 'malformed'
      }),
  }
}
