// Options as text to paste into a program or a config file. An environment variable stands for each secret.
import { stringify } from 'yaml'
import { entriesOf, type OptionsInput, presetOf, type SchemeEntry } from '../../api.js'
import { isRecord } from '../../core/check.js'

/** A value that is written differently in the two forms. */
class StandIn {
  readonly code: string
  readonly yaml: string | null

  constructor(code: string, yaml: string | null) {
    this.code = code
    this.yaml = yaml
  }

  toJSON(): string | null {
    return this.yaml
  }
}

const variable = (name: string) => new StandIn(`process.env.${name}`, `\${${name}}`)

const HAS_KEY_VARIABLE = /\$\{?\w*key/i

function withoutSecrets(entry: SchemeEntry, prefix: string): object {
  const preset = presetOf(entry)
  const given = entry as unknown as Record<string, unknown>
  const keys: unknown[] = [entry.keys ?? ''].flat()
  const texts = keys.map((key) => (isRecord(key) ? key.key : key)).filter((text) => text && typeof text === 'string')
  const settings = Object.entries(preset?.options ?? { publicOrigin: undefined }).map(([name, spec]) => {
    const value = given[name]
    if (typeof value !== 'string') return [name, value]
    const secret = variable(`${prefix}_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`)
    if (spec?.type === 'text' && spec.secret) return [name, secret]
    // A template that does not name the key has it written out. Variables are not filled in there, so it is left empty.
    const holdsKey =
      texts.some((text) => value.includes(text as string)) ||
      (HAS_KEY_VARIABLE.test(String(spec?.default)) && !HAS_KEY_VARIABLE.test(value))
    return [name, spec?.type === 'template' && holdsKey ? new StandIn(secret.code, null) : value]
  })
  return {
    scheme: preset?.name ?? new StandIn('yourScheme', './your-scheme.js'),
    keys: keys.map((key, index) => {
      const text = variable(`${prefix}_KEY${index > 0 ? `_${index + 1}` : ''}`)
      return isRecord(key) ? { id: key.id || variable(`${prefix}_KEY_ID`), key: text } : text
    }),
    ...Object.fromEntries(settings),
  }
}

function shareable(options: OptionsInput): object {
  const { anyOf, clockTolerance, scope, cacheKey } = options
  const entries = entriesOf(options).map((entry, index) => withoutSecrets(entry, anyOf ? `CDN${index + 1}` : 'CDN'))
  return { ...(anyOf ? { anyOf: entries } : entries[0]), clockTolerance, scope, cacheKey }
}

const quoted = (text: string) => (text.includes("'") ? JSON.stringify(text) : `'${JSON.stringify(text).slice(1, -1)}'`)

/** The outermost object and those with a scheme take a line for each member. */
function literal(value: unknown, indent = ''): string {
  if (value instanceof StandIn) return value.code
  if (typeof value === 'string') return quoted(value)
  if (Array.isArray(value)) return `[${value.map((item) => literal(item, indent)).join(', ')}]`
  if (!isRecord(value)) return String(value)
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([name, member]) => `${name}: ${literal(member, `${indent}  `)}`)
  if (indent !== '' && !('scheme' in value)) return `{ ${members.join(', ')} }`
  return `{\n${members.map((member) => `${indent}  ${member},\n`).join('')}${indent}}`
}

export const asCode = (options: OptionsInput): string => `createVerifier(${literal(shareable(options))})\n`

export const asYaml = (options: OptionsInput): string =>
  stringify(shareable(options), { lineWidth: 0, nullStr: '', aliasDuplicateObjects: false })
