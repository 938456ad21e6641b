// The text that is hashed.
import { ConfigError, named, phrase, type Warn } from '../../core/errors.js'
import { checkComplete, type Part, parseTemplate, type Variables } from '../kit/template.js'

/** `name` is the path's last segment, and `arg:uid` the value of the query parameter `uid`. */
export type Field = 'path' | 'name' | 'time' | 'key' | `arg:${string}`

const VARIABLES: Variables<Field> = {
  uri: 'path',
  ourkey: 'key',
  time: 'time',
  spec_name: 'name',
  'args{NAME}': (name) => `arg:${name}`,
}

export const fileNameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1)

/** The names of the query parameters that a template signs. */
export function argsOf(template: readonly Part<Field>[]): string[] {
  const fields = template.filter((part) => typeof part === 'string')
  return [...new Set(fields.flatMap((field) => (field.startsWith('arg:') ? field.slice(4) : [])))]
}

export function readTemplate(
  text: string,
  allowPartial: boolean,
  tokenParams: readonly string[],
  warn: Warn,
): Part<Field>[] {
  const template = parseTemplate(text, VARIABLES)
  if (template.includes('name') && !template.includes('path') && !allowPartial) {
    const risk = 'so one link opens the files of that name in every folder'
    throw new ConfigError(
      'template',
      phrase`has $spec_name without $uri, ${risk}; add $uri, or set ${named('allowPartialTemplate')}`,
      'suspect',
    )
  }
  checkComplete(template, allowPartial, warn)
  const own = argsOf(template).find((name) => tokenParams.includes(name))
  if (own) throw new ConfigError('template', `signs the parameter ${own}, which is part of the token; remove it`)

  // The time's width is fixed, but it can still slide where both neighbours can give and take digits.
  const isLoose = (part: Part<Field> | undefined) => typeof part === 'string' && part !== 'key' && part !== 'time'
  const slides = (part: Part<Field>, at: number) =>
    part === 'time' && isLoose(template[at - 1]) && isLoose(template[at + 1])
  if (template.some(slides)) {
    warn(
      'template',
      'has $time between two fields of no fixed width, so a link can be made to last; put $ourkey beside it',
    )
  }
  return template
}

/** `args` are the values of the template's `argsOf`. */
export type TextOf = (path: string, time: string, key: string, args: readonly string[]) => string

const FIELDS: readonly Part<Field>[] = ['path', 'time', 'key', 'name']
const FIXED_TEXT = -1

/** The general `fillTemplate` looks each field up by name. Numbering them first gains a tenth in the benchmark `verify`. */
export function compileText(template: readonly Part<Field>[], ignoreUriSlash: boolean): TextOf {
  const fields = [...FIELDS, ...argsOf(template).map((name) => `arg:${name}`)]
  const codes = template.map((part) => fields.indexOf(part))
  const texts = template.map((part) => (typeof part === 'string' ? '' : part.text))
  return (path, time, key, args) => {
    let text = ''
    for (let i = 0; i < codes.length; i++) {
      const code = codes[i] as number
      if (code === FIXED_TEXT) text += texts[i]
      else if (code === 0) text += ignoreUriSlash ? path.slice(1) : path
      else if (code === 1) text += time
      else if (code === 2) text += key
      else text += code === 3 ? fileNameOf(path) : args[code - FIELDS.length]
    }
    return text
  }
}
