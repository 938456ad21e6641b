export { encodePath } from './core/encode.js'
export { ConfigError } from './core/errors.js'
export type {
  Grant,
  Lifetime,
  Scheme,
  SchemeRequest,
  SchemeSignOptions,
  SignedParts,
  Token,
  Unsigned,
} from './core/scheme.js'
export { createSigner, type Signer } from './core/signer.js'
export type * from './core/types.js'
export { createVerifier, type Verifier } from './core/verifier.js'
export { explain } from './explain/index.js'
export type { ExplainedTime, Explanation, Hint, HintCode } from './explain/types.js'
