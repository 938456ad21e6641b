// Types that must compile in the programs of every release.
import type { Accepted, Refused } from '../core/types.js'

/**
 * Members that a value may lack when it is assigned, and that are read as if they were there. TypeScript adds
 * `undefined` to the type of an optional member, unless that type already has `void` in it.
 */
// biome-ignore lint/suspicious/noConfusingVoidType: see above
export type Assumed<Optional> = { [Name in keyof Optional]: NonNullable<Optional[Name]> & void }

type OnlyAccepted = Exclude<keyof Accepted, 'ok'>

/** Optional members of the type `never`. With `undefined`, `'cacheKey' in verdict` would not narrow it to a string. */
type Lacking = { readonly [Name in OnlyAccepted]?: undefined } & Assumed<{
  readonly [Name in OnlyAccepted]?: () => void
}>

/**
 * A `Verdict` whose fields can be read without asking `ok` first. A handler sees a refusal only in report mode, and
 * must then ask, since a refusal has none of them.
 */
export type RequestVerdict = Accepted | (Refused & Lacking)
