import { named, phrase } from '../../core/errors.js'
import { locationMistakes, paramNameMistakes } from '../kit/common-mistakes.js'
import { type MistakeFinder, mistake } from '../kit/mistakes.js'
import { algorithmMistakes, ignoredQueryMistakes, UPPER_CASE } from '../kit/setting-mistakes.js'
import { OPTIONS } from './options.js'

export const mistakes: MistakeFinder = (suspect) => {
  const escapeEarly = !suspect.options.escapeEarly
  const escaping = phrase`The token was signed ${escapeEarly ? 'with' : 'without'} ${named('escapeEarly')}; set it alike on both sides.`
  return [
    paramNameMistakes(suspect, /hmac/),
    algorithmMistakes(OPTIONS.algorithm.choices),
    [mistake('path-encoding', escaping, { options: { escapeEarly } })],
    UPPER_CASE,
    ignoredQueryMistakes(suspect, true),
    ...locationMistakes(suspect.link),
  ]
}
