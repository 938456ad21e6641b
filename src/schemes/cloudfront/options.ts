import { named, phrase } from '../../core/errors.js'
import { locationMistakes, urlMistakes } from '../kit/common-mistakes.js'
import { algorithmOption, IP, PUBLIC_ORIGIN, STARTS_AT } from '../kit/common-options.js'
import { type MistakeFinder, mistake } from '../kit/mistakes.js'

export const OPTIONS = {
  // Without it, the signer uses SHA-1 and the verifier takes both.
  algorithm: { ...algorithmOption(['sha1', 'sha256']), default: undefined },
  ...PUBLIC_ORIGIN,
} as const

export const SIGN_OPTIONS = {
  ...STARTS_AT,
  ...IP,
  /** CloudFront: a custom policy's `Resource`, which may hold wildcards. */
  resource: { type: 'text', label: 'Resource', help: "a custom policy's Resource", argument: 'pattern' },
} as const

export const mistakes: MistakeFinder = (suspect) => {
  const algorithm = suspect.options.algorithm === 'sha256' ? 'sha1' : 'sha256'
  const message = phrase`The signature uses ${algorithm}; leave ${named('algorithm')} out to accept both.`
  return [
    ...urlMistakes(suspect),
    suspect.options.algorithm ? [mistake('algorithm', message, { options: { algorithm } })] : [],
    ...locationMistakes(suspect.link),
  ]
}
