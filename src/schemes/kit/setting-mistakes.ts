// The signer and the verifier disagree about one of the vendor's settings.
import { named, phrase } from '../../core/errors.js'
import { UPPER_CASE_HINT } from './common-mistakes.js'
import { type Mistake, mistake, type Suspect, type TokenAttempt } from './mistakes.js'

export const UPPER_CASE: Mistake<TokenAttempt>[] = [{ ...UPPER_CASE_HINT, change: { lowersDigest: true } }]

export const algorithmMistakes = (algorithms: readonly string[]): Mistake<TokenAttempt>[] =>
  algorithms.map((algorithm) =>
    mistake('algorithm', phrase`The signature uses ${algorithm}; set ${named('algorithm')} to match on both sides.`, {
      options: { algorithm },
    }),
  )

export function ignoredQueryMistakes({ options }: Suspect, byDefault: boolean): Mistake<TokenAttempt>[] {
  const ignoreQueryString = !(options.ignoreQueryString ?? byDefault)
  const signed = ignoreQueryString ? 'without its query; sign the query too' : 'with its query; hash the path alone'
  const message = phrase`The link was signed ${signed}, or set ${named('ignoreQueryString')} to ${String(ignoreQueryString)}.`
  return [mistake('query-signed', message, { options: { ignoreQueryString } })]
}

export function bindingMistakes({ options }: Suspect): Mistake<TokenAttempt>[] {
  const bindIp = !options.bindIp
  const message = phrase`The link was signed ${bindIp ? 'with' : 'without'} the client's address; set ${named('bindIp')} alike on both sides.`
  return [mistake('other-scheme', message, { options: { bindIp } })]
}

/** For schemes that sign the query. */
export const LATE_QUERY: Mistake<TokenAttempt>[] = [
  mistake('query-signed', 'The query was left out, or added after signing; sign the URL with its query.', {
    dropsQuery: true,
  }),
]
