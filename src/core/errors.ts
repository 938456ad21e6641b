// What is wrong with an option, as data. Errors and warnings are both rendered from a Finding, and no code reads their
// words: it looks at the code and the path, and gives the marked names the spelling that its user knows.

export type FindingCode =
  /** The value has the wrong type or form, or is out of range. */
  | 'invalid'
  /** The option is needed. */
  | 'missing'
  /** There is no option of this name. */
  | 'unknown'
  /** The option does nothing beside the others, or contradicts one. */
  | 'conflict'
  /** A file or a module that the option names cannot be read. */
  | 'unreadable'
  /** A secret is the name of a variable, and not its value. */
  | 'unfilled'
  /** The value is well-formed, but opens more than was meant, or is probably a slip. */
  | 'suspect'

/** The way to an option, such as `['sites', 'a.test', 'keys', 0]`. */
export type OptionPath = readonly (string | number)[]

/** Text in which the names of options are marked. A plain string has none. */
export type Phrase = string | { readonly option: string } | readonly Phrase[]

/** Plain data, so it can pass between processes. It never holds a key. */
export interface Finding {
  readonly code: FindingCode
  readonly path: OptionPath
  readonly text: Phrase
}

/** Marks the name of an option inside a `phrase`. */
export const named = (option: string): Phrase => ({ option })

/** Marks each name of a list. */
export const namedList = (options: readonly string[], separator = ', '): Phrase =>
  options.map((option, index) => [index === 0 ? '' : separator, named(option)])

/** A template tag: phrase`must differ from ${named('signParam')}`. Other values stay text, whatever they hold. */
export const phrase = (words: TemplateStringsArray, ...values: (Phrase | number)[]): Phrase =>
  words.flatMap((word, index) => {
    const value = values[index] ?? ''
    return [word, typeof value === 'number' ? String(value) : value]
  })

/** `spell` gives an option's name as the reader knows it, such as its flag or its label. */
export function render(text: Phrase, spell: (option: string) => string = (option) => option): string {
  if (Array.isArray(text)) return text.map((part) => render(part, spell)).join('')
  // A custom scheme in plain JavaScript may hand ConfigError anything.
  return typeof text === 'object' && text !== null && 'option' in text ? spell(text.option) : String(text)
}

/** Reads the short form of a path, such as `scope.only.paths` or `keys[1].id`. Any other text is one step. */
export function toPath(option: string | OptionPath): OptionPath {
  if (Array.isArray(option)) return option
  const text = String(option)
  if (!/^\w+(?:\.\w+|\[(?:0|[1-9]\d{0,8})\])*$/.test(text)) return [text]
  return Array.from(text.matchAll(/\[(\d+)\]|\w+/g), ([name, index]) => (index === undefined ? name : Number(index)))
}

export const pathText = (path: OptionPath): string =>
  path.map((step, index) => (typeof step === 'number' ? `[${step}]` : index === 0 ? step : `.${step}`)).join('')

/** The finding as one line, in the library's own names. */
export const findingText = ({ path, text }: Finding): string => `${pathText(path)}: ${render(text)}`

/**
 * A wrong option, thrown when a verifier, signer or adapter is created, and by `sign` for a link that cannot be made.
 * The message names the option and the fix. It never holds a key.
 *
 * @example
 * try {
 *   createVerifier({ scheme: 'tencent-a', keys: [] })
 * } catch (error) {
 *   if (error instanceof ConfigError) console.error(error.option) // 'keys'
 * }
 */
export class ConfigError extends Error {
  override readonly name = 'ConfigError'
  readonly code = 'ERR_EDGESEAL_CONFIG'
  /** The option at fault, such as `keys[1]` or `scope.only.paths`. */
  readonly option: string
  /** The message without the option's name. */
  readonly problem: string
  /** @internal What the other fields are rendered from. */
  declare readonly finding: Finding

  constructor(option: string, problem: string)
  /** @internal */
  constructor(option: string | OptionPath, text: Phrase, code?: FindingCode)
  constructor(option: string | OptionPath, text: Phrase, code: FindingCode = 'invalid') {
    const finding = { code, path: toPath(option), text }
    super(findingText(finding))
    this.option = pathText(finding.path)
    this.problem = render(text)
    // Node prints an uncaught error with its enumerable members, and this one would bury the message.
    Object.defineProperty(this, 'finding', { value: finding })
  }
}

export const errorFrom = ({ path, text, code }: Finding): ConfigError => new ConfigError(path, text, code)

/** `undefined` where `action` throws a ConfigError. */
export function unlessConfigError<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch (error) {
    if (error instanceof ConfigError) return undefined
    throw error
  }
}

/**
 * Reports a setting that loads, as it did in an earlier release, but is probably not what was meant. Whatever checks
 * options takes one of these from its caller. The code defaults to `suspect`.
 */
export type Warn = (option: string | OptionPath, text: Phrase, code?: FindingCode) => void

export const warnTo =
  (receive: (finding: Finding) => void): Warn =>
  (option, text, code = 'suspect') =>
    receive({ code, path: toPath(option), text })

/** Where warnings go when the library is called from a program. */
export const emitWarning: Warn = warnTo((finding) => {
  const message = findingText(finding)
  // Not every runtime that has the Fetch API has this.
  if (typeof globalThis.process?.emitWarning !== 'function') console.warn(`edgeseal: ${message}`)
  else process.emitWarning(message, { type: 'EdgesealWarning', code: 'EDGESEAL_CONFIG' })
})

/** For options that have been warned of already, or that are only being tried. */
export const ignoreWarning: Warn = () => {}

/** Runs `action`, and passes its ConfigError and each of its warnings through `change`. */
export function restating<T>(change: (finding: Finding) => Finding, warn: Warn, action: (warn: Warn) => T): T {
  try {
    return action(
      warnTo((finding) => {
        const { path, text, code } = change(finding)
        warn(path, text, code)
      }),
    )
  } catch (error) {
    throw error instanceof ConfigError ? errorFrom(change(error.finding)) : error
  }
}

/** Runs `action`, which checks the options at `prefix`, and puts that in front of the paths that it reports. */
export const under = <T>(prefix: OptionPath, warn: Warn, action: (warn: Warn) => T): T =>
  restating((finding) => ({ ...finding, path: [...prefix, ...finding.path] }), warn, action)

/** Runs `action`, which checks one value under a name of its own, and reports on `option` instead. */
export const reportedAs = <T>(option: string | OptionPath, warn: Warn, action: (warn: Warn) => T): T =>
  restating((finding) => ({ ...finding, path: toPath(option) }), warn, action)
