import { ConfigError, named, phrase, type Warn } from '../../core/errors.js'

/** A piece of the hashed text: a field's value, or fixed text. */
export type Part<Field extends string> = Field | { readonly text: string }

/**
 * The vendor's names for the fields. A name with `NAME` in it, such as `arg_NAME` or `args{NAME}`, stands for many
 * variables, and its function gets the text in that place.
 */
export type Variables<Field extends string> = Readonly<Record<string, Field | ((name: string) => Field)>>

function fieldOf<Field extends string>(written: string, variables: Variables<Field>): Field | undefined {
  const exact = Object.hasOwn(variables, written) ? variables[written] : undefined
  if (typeof exact === 'string') return exact
  for (const [pattern, field] of Object.entries(variables)) {
    if (typeof field === 'string') continue
    const [before = '', after = ''] = pattern.split('NAME')
    const name = written.slice(before.length, written.length - after.length)
    if (written === before + name + after && /^[\w.~-]+$/.test(name)) return field(name)
  }
  return undefined
}

/** Parses `$name` and `${name}`. */
export function parseTemplate<Field extends string>(template: string, variables: Variables<Field>): Part<Field>[] {
  const known = Object.keys(variables).map((name) => `$${name}`)
  const withBraces = known.flatMap((name) => (name.endsWith('{NAME}') ? `\\${name.slice(0, -6)}\\{[^}]*\\}|` : []))
  const pieces = template.split(new RegExp(`(${withBraces.join('')}\\$\\{\\w*\\}|\\$\\w*)`)).filter(Boolean)
  const parts = pieces.map((piece) => {
    if (!piece.startsWith('$')) return { text: piece }
    const field = fieldOf(piece.startsWith('${') ? piece.slice(2, -1) : piece.slice(1), variables)
    // The unknown name is not repeated: it may be the tail of a secret that was pasted into the template.
    if (field === undefined) throw new ConfigError('template', `has an unknown variable; use ${known.join(', ')}`)
    return field
  })
  if (parts.some((part) => typeof part === 'string')) return parts
  throw new ConfigError('template', `must use some of ${known.join(', ')}; in a shell, put it in single quotes`)
}

const RISKS = {
  key: 'anyone can make links',
  path: 'one link opens every file',
  time: 'a link can be used for ever',
}

export function checkComplete(parts: readonly Part<string>[], allowPartialTemplate: boolean, warn: Warn): void {
  if (allowPartialTemplate) {
    // The flag is often set for the time alone. Fixed text of some length may be a secret that was pasted in.
    const hasSecret = parts.some((part) => part === 'key' || (typeof part !== 'string' && part.text.trim().length > 5))
    if (!hasSecret) warn('template', `leaves out the key, so ${RISKS.key}`)
    return
  }
  for (const [field, risk] of Object.entries(RISKS)) {
    if (parts.includes(field)) continue
    throw new ConfigError(
      'template',
      phrase`leaves out the ${field}, so ${risk}; add it, or set ${named('allowPartialTemplate')}`,
      'suspect',
    )
  }
}

export function fillTemplate<Field extends string>(
  parts: readonly Part<Field>[],
  values: Record<Field, string>,
): string {
  let text = ''
  for (const part of parts) text += typeof part === 'string' ? values[part] : part.text
  return text
}
