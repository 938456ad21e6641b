// How a preset tells `explain` what to try, and the search over those tries.
import { type Phrase, render } from '../../core/errors.js'
import type { Link } from '../../core/link.js'
import type { Lifetime, Token } from '../../core/scheme.js'
import type { Target } from '../../core/target.js'

export type HintCode =
  | 'other-scheme'
  | 'param-name'
  | 'time-format'
  | 'time-zone'
  | 'clock'
  | 'path-encoding'
  | 'query-signed'
  | 'host-signed'
  | 'template-order'
  | 'algorithm'
  | 'digest-case'
  | 'key-whitespace'
  | 'link-altered'

export interface Hint {
  readonly code: HintCode
  /** The mistake and its fix, in one sentence. */
  readonly message: string
}

/** A hint before its words are rendered, so that a command can name flags in it and a page labels. */
export interface MarkedHint {
  readonly code: HintCode
  readonly text: Phrase
}

export const renderHint = ({ code, text }: MarkedHint): Hint => ({ code, message: render(text) })

/** One way in which a signer may have gone wrong, as a change to what is hashed. */
export interface Mistake<Attempt> extends MarkedHint {
  readonly change: Partial<Attempt>
}

export const mistake = <Attempt>(code: HintCode, text: Phrase, change: Partial<Attempt>): Mistake<Attempt> => ({
  code,
  text,
  change,
})

/** What one explanation may spend. A try costs 1, and 1 more for each 256 characters that it hashes. */
export class Budget {
  private left = 150_000

  spend(characters: number): boolean {
    this.left -= 1 + (characters >> 8)
    return this.left > 0
  }
}

/** No mistake, then each one alone, then each pair from two different groups; at most `most` at once. */
export function* combinations<Attempt>(
  groups: readonly (readonly Mistake<Attempt>[])[],
  most: number,
): Generator<Mistake<Attempt>[]> {
  if (most >= 0) yield []
  if (most >= 1) for (const single of groups.flat()) yield [single]
  if (most < 2) return
  for (const [index, group] of groups.entries()) {
    const later = groups.slice(index + 1).flat()
    for (const first of group) for (const second of later) yield [first, second]
  }
}

export const apply = <Attempt extends object>(base: Attempt, mistakes: readonly Mistake<Attempt>[]): Attempt =>
  Object.assign({}, base, ...mistakes.map(({ change }) => change))

export const toHints = (mistakes: readonly MarkedHint[]): MarkedHint[] =>
  mistakes.map(({ code, text }) => ({ code, text }))

/** What stands in the place of the path, in pieces, so that mistakes about it can be combined. */
export interface Location {
  readonly host: string
  readonly path: string
  readonly slash: boolean
  readonly query: string
}

export const plainLocation = (path: string): Location => ({ host: '', path, slash: true, query: '' })
export const locationText = ({ host, path, slash, query }: Location): string =>
  host + (slash ? path : path.slice(1)) + query

/** One try at a token. It runs the real scheme, on changed options and a changed request. */
export interface TokenAttempt extends Location {
  readonly key: string
  /** Laid over the configured options. */
  readonly options: Readonly<Record<string, unknown>>
  readonly origin: string | undefined
  /** The query is left out, apart from the token. */
  readonly dropsQuery: boolean
  readonly lowersDigest: boolean
  /** Changes the token that the scheme has read, for a mistake that no option or path can express. */
  readonly editToken?: (token: Token) => Token
}

/** A refused request, and how it was configured. */
export interface Suspect {
  /** As the user gave them. */
  readonly options: Readonly<Record<string, unknown>>
  /** The names of the token's query parameters. */
  readonly params: readonly string[]
  readonly target: Target
  readonly link: Link
}

/** Mistakes in groups. Two from one group are never tried together. */
export type MistakeFinder = (suspect: Suspect) => Mistake<TokenAttempt>[][]

export interface Search {
  readonly keys: readonly string[]
  readonly origin: string | undefined
  readonly budget: Budget
}

/** A calendar time as the verifier read it. */
export interface CalendarTime {
  readonly written: number
  readonly utcOffset: number
}

/** The mistakes that reproduce a link's digest. */
export interface Diagnosis {
  readonly hints: MarkedHint[]
  /** Set if the link is the configured preset's, and its time can be read. */
  readonly lifetime?: Lifetime
  readonly calendar?: CalendarTime | undefined
}

/** Presets that share one implementation. */
export interface Family {
  /** Finds the preset and the mistakes that give the link's digest. `options` is set if they name one of the family. */
  search(target: Target, options: Readonly<Record<string, unknown>> | undefined, search: Search): Diagnosis | undefined
}
