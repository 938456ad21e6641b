// Environment variables in a config file.
import { ConfigError, type OptionPath, type Warn } from '../core/errors.js'
import { PRESET_OPTIONS } from '../schemes/catalog.js'
import { checkFilledIn, checkWrittenSecret, isSecret } from './secrets.js'

const REFERENCE = /\$\{[A-Za-z_]\w*(?::?[-=?+][^{}"'\n]*)?\}/g
const PLACEHOLDER = /\ue000(\d+)\ue001/g

/**
 * `${NAME}` is not legal inside YAML's [ ] and { }, so it is swapped for private-use characters while parsing.
 * Values go in afterwards, where they cannot change the file's structure.
 */
export class References {
  /** The file's text with placeholders. */
  readonly masked: string
  private readonly found: string[] = []
  private readonly env: NodeJS.ProcessEnv
  private readonly warn: Warn

  constructor(text: string, env: NodeJS.ProcessEnv, warn: Warn) {
    this.env = env
    this.warn = warn
    this.masked = text.replace(REFERENCE, (reference) => `\ue000${this.found.push(reference) - 1}\ue001`)
  }

  asWritten(masked: string): string {
    return masked.replace(PLACEHOLDER, (text, index) => this.found[index] ?? text)
  }

  /** The value of `option`, with its variables filled in. */
  fill(masked: string, option: OptionPath): string {
    const spec = PRESET_OPTIONS.get(String(option.at(-1)))?.spec
    // A template has variables of its own, and its spaces are signed.
    if (spec?.type === 'template') return this.asWritten(masked)
    const filled = masked.replace(PLACEHOLDER, (placeholder) => this.valueOf(this.asWritten(placeholder), option))
    if (isSecret(option)) {
      checkWrittenSecret(option, masked.trim())
      checkFilledIn(option, filled.trim())
    }
    return spec?.type === 'text' && spec.secret ? filled : filled.trim()
  }

  private valueOf(reference: string, option: OptionPath): string {
    const [, name, operator, fallback = ''] = /^\$\{(\w+)(:?[-=?+])?(.*)\}$/s.exec(reference) ?? []
    if (name === undefined) return reference
    if (operator !== undefined && operator !== ':-') {
      throw new ConfigError(option, `\${NAME${operator}…} is not supported; write \${NAME} or \${NAME:-default}`)
    }
    if (isSecret(option)) checkWrittenSecret(option, fallback)
    const value = this.env[name]
    if (typeof value === 'string' && value.trim() !== '') return value
    if (operator === undefined) {
      throw new ConfigError(
        option,
        `the environment variable ${name} is not set; set it, or write the value here`,
        'missing',
      )
    }
    if (isSecret(option) && fallback !== '') {
      this.warn(option, `${name} is not set, so the default is used, which every reader of this file knows`)
    }
    return fallback
  }
}
