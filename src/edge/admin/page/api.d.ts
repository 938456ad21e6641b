// What the calculator's server sends to its page.

/** Text in which the names of options are marked, as in the core. */
export type Phrase = string | { readonly option: string } | readonly Phrase[]

/** What is wrong with an option. A 400 has one beside its `error`. */
export interface Finding {
  readonly code: string
  readonly path: readonly (string | number)[]
  readonly text: Phrase
}

/** An option as its preset declares it. */
export interface Field {
  readonly name: string
  readonly type: 'text' | 'template' | 'flag' | 'choice' | 'integer' | 'texts' | 'time' | 'headers' | 'window'
  readonly isFlag: boolean
  readonly label: string
  readonly help: string
  readonly default?: string | number | boolean | undefined
  readonly choices?: readonly string[] | undefined
  readonly secret?: boolean | undefined
}

export interface Choices {
  /** Empty where the calculator runs without an edge. */
  readonly sites: readonly { readonly name: string; readonly scheme: string; readonly shapes: readonly string[] }[]
  readonly schemes: readonly {
    readonly name: string
    readonly vendor: string
    readonly shape: string
    readonly options: readonly Field[]
    readonly namedKeys: boolean
  }[]
}

/** What follows from the chosen options. It holds no key and no other secret. */
export interface Described {
  readonly code: string
  readonly yaml: string
  readonly signOptions: readonly Field[]
  /** Seconds for which a link passes unless told otherwise. `null` is no limit. */
  readonly lifetime: number | null
}

export interface Signed {
  readonly url: string
  /** The request headers that the link needs, one to a line. */
  readonly header: string
  /** A client address and a method with which it passes, where it is bound to them. */
  readonly ip?: string | undefined
  readonly method?: string | undefined
}

/** Unix seconds. `null` is an open end. */
export interface Life {
  readonly from: number | null
  readonly until: number | null
  readonly now: number
}

export interface Explained {
  /** `accepted`, or the reason for the refusal. */
  readonly outcome: string
  readonly summary: string
  readonly hints: readonly { readonly code: string; readonly message: string; readonly text: Phrase }[]
  /** How the link was read, if not as it was typed. */
  readonly note: string | null
  /** Options that work, but are probably not what was meant. */
  readonly warnings: readonly string[]
  /** The same warnings as data. */
  readonly findings: readonly Finding[]
  readonly parts: readonly { readonly text: string; readonly role: string }[]
  /** The path without its escapes, if it has any. */
  readonly decodedPath: string | null
  readonly rows: readonly (readonly [label: string, value: string])[]
  /** The Unix seconds of each row that shows a time, by its label. */
  readonly times: Readonly<Record<string, number>>
  readonly life: Life | null
}

/** The presets whose shape a link has. */
export interface Identified {
  readonly candidates: readonly { readonly scheme: string; readonly options: object }[]
  /** The damage that had to be repaired before any preset fitted. */
  readonly hints: Explained['hints']
}

export interface Fetched {
  readonly status: number
  readonly headers: readonly (readonly [name: string, value: string])[]
}
