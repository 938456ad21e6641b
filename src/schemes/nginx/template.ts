// The text of `secure_link_md5`.
import { ConfigError, type Warn } from '../../core/errors.js'
import { checkComplete, type Part, parseTemplate } from '../kit/template.js'
import { argument, cookie, header, NAMED, type RequestParts, type Variable } from './variables.js'

export interface Template {
  readonly signsTime: boolean
  /** No digit can move to or from the time, so it may have any width. */
  readonly isTimeApart: boolean
  readonly variables: readonly Variable[]
  /** The hashed text, cut at each place where the key goes. `undefined` if a variable has no value. */
  fill(request: RequestParts, time: string): string[] | undefined
}

const NO_DIGIT_AT_END = ['key', 'scheme', 'request_method']
const NO_DIGIT_AT_START = [...NO_DIGIT_AT_END, 'path']

/** Whether a digit can pass between the time and these parts, which are in order away from it. */
function sharesDigits(neighbours: readonly Part<string>[], safe: readonly string[]): boolean {
  const nearest = neighbours.find((part) => typeof part === 'string' || /\D/.test(part.text))
  return typeof nearest === 'string' && !safe.includes(nearest)
}

function isTimeApart(parts: readonly Part<string>[], warn: Warn): boolean {
  const sides = parts.flatMap((part, index) => {
    if (part !== 'time') return []
    const before = sharesDigits(parts.slice(0, index).reverse(), NO_DIGIT_AT_END)
    return { before, after: sharesDigits(parts.slice(index + 1), NO_DIGIT_AT_START) }
  })
  if (sides.length > 0 && sides.every(({ before, after }) => before && after)) {
    warn('template', "has the time between two fields that can trade digits with it, so a link's holder can extend it")
  }
  return sides.every(({ before, after }) => !before && !after)
}

/** `tokenVariables` are the carrier's. The second, if there is one, is another name for the time. */
export function compileTemplate(
  text: string,
  tokenVariables: readonly string[],
  allowPartial: boolean,
  warn: Warn,
): Template {
  const known = new Map<string, Variable>(Object.entries({ ...NAMED, path: NAMED.uri }))
  const family = (prefix: string, make: (name: string) => Variable) => (name: string) => {
    const field = prefix + name
    const place = tokenVariables.findIndex((variable) => variable.toLowerCase() === field.toLowerCase())
    if (place === 0) throw new ConfigError('template', `uses $${field}, which holds the hash itself`)
    if (place === 1) return 'time'
    known.set(field, make(name))
    return field
  }
  const parts = parseTemplate<string>(text, {
    ...Object.fromEntries(Object.keys(NAMED).map((name) => [name, name])),
    uri: 'path',
    secure_link_expires: 'time',
    key: 'key',
    arg_NAME: family('arg_', argument),
    cookie_NAME: family('cookie_', cookie),
    http_NAME: family('http_', header),
  })
  checkComplete(parts, allowPartial, warn)
  if (/^\s*(["']).*\1\s*;?\s*$|;\s*$/s.test(text)) {
    warn('template', "has the directive's quotation marks or semicolon, which nginx does not hash; remove them")
  }
  const steps = parts.map((part) => (typeof part === 'string' ? (known.get(part) ?? (part as 'time' | 'key')) : part))

  return {
    signsTime: parts.includes('time'),
    isTimeApart: isTimeApart(parts, warn),
    variables: steps.filter((step) => typeof step !== 'string' && 'read' in step),
    fill(request, time) {
      const pieces: string[] = []
      let piece = ''
      for (const step of steps) {
        if (step === 'key') {
          pieces.push(piece)
          piece = ''
          continue
        }
        const value = step === 'time' ? time : 'text' in step ? step.text : step.read(request)
        if (value === undefined) return undefined
        piece += value
      }
      pieces.push(piece)
      return pieces
    },
  }
}
