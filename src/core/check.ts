import { ConfigError, named, namedList, type OptionPath, phrase, toPath } from './errors.js'

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** An error lists the known names up to this many. A longer list would hide the one that was meant. */
const MAX_LISTED = 8

/** Refuses anything but an object with `known` members. `name` is empty for the outermost object. */
export function checkMembers(
  name: string | OptionPath,
  value: unknown,
  known: readonly string[],
): Record<string, unknown> {
  const isShort = known.length <= MAX_LISTED
  if (!isRecord(value)) {
    throw new ConfigError(
      name || 'options',
      isShort ? phrase`must be an object with any of ${namedList(known)}` : 'must be an object of options',
    )
  }
  for (const member of Object.keys(value)) {
    if (known.includes(member) || value[member] === undefined) continue
    const nearest = nearestName(member, known) ?? ''
    const otherwise = isShort ? phrase`use one of ${namedList(known)}` : phrase`the nearest is ${named(nearest)}`
    const fix = isSlipFor(member, nearest) ? phrase`did you mean ${named(nearest)}?` : otherwise
    throw new ConfigError([...(name ? toPath(name) : []), member], phrase`unknown option; ${fix}`, 'unknown')
  }
  return value
}

/** No name of ours is longer, and the comparison takes time for each character. */
const MAX_COMPARED = 64

const bare = (name: string): string =>
  name
    .slice(0, MAX_COMPARED)
    .toLowerCase()
    .replace(/[-_\s]/g, '')

/** How many characters must be added, dropped, changed or swapped to turn one name into the other, case and separators aside. */
export function difference(typed: string, known: string): number {
  const [a, b] = [bare(typed), bare(known)]
  const cell = (row: readonly number[], at: number) => row[at] ?? Number.POSITIVE_INFINITY
  let older: number[] = []
  let last = Array.from({ length: b.length + 1 }, (_, j) => j)
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1]
    for (let j = 0; j < b.length; j++) {
      const swapped = a[i] === b[j - 1] && a[i - 1] === b[j] ? cell(older, j - 1) + 1 : Number.POSITIVE_INFINITY
      row.push(Math.min(cell(last, j) + Number(a[i] !== b[j]), cell(last, j + 1) + 1, cell(row, j) + 1, swapped))
    }
    older = last
    last = row
  }
  return cell(last, b.length)
}

/** One slip of the finger, or two in a name that is long enough to be recognised in spite of them. */
export const isSlipFor = (typed: string, known: string): boolean =>
  difference(typed, known) <= (bare(known).length > 4 ? 2 : 1)

/** A slip comes first, and then a name that holds what was typed, as clockTolerance holds tolerance. */
export function nearestName(typed: string, known: readonly string[]): string | undefined {
  const distance = (name: string) => {
    const share = difference(typed, name) / Math.max(bare(typed).length, bare(name).length)
    if (isSlipFor(typed, name)) return share
    return share + (bare(name).includes(bare(typed)) || bare(typed).includes(bare(name)) ? 1 : 2)
  }
  return known.map((name) => ({ name, distance: distance(name) })).sort((a, b) => a.distance - b.distance)[0]?.name
}

export function checkChoice<T extends string>(name: string, value: unknown, choices: readonly T[], fallback: T): T {
  if (value === undefined) return fallback
  if (choices.includes(value as T)) return value as T
  throw new ConfigError(name, `must be ${choices.length > 1 ? 'one of ' : ''}${choices.join(', ')}`)
}

export function checkFlag(name: string, value: unknown, fallback = false): boolean {
  if (value === undefined) return fallback
  if (typeof value !== 'boolean') throw new ConfigError(name, 'must be true or false')
  return value
}

export function checkText(name: string | OptionPath, value: unknown): string | undefined {
  if (value === undefined || (typeof value === 'string' && value !== '')) return value
  throw new ConfigError(name, 'must be a non-empty string')
}

/** One string or a list of them, as a list. */
export function checkTexts(name: string, value: unknown): string[] {
  const list: unknown[] = value === undefined ? [] : [value].flat()
  if (list.every((item): item is string => typeof item === 'string' && item !== '')) return list
  throw new ConfigError(name, 'must be a non-empty string or a list of them')
}

/** Like `checkTexts`, but each string may itself be a comma-separated list, as a flag gives it. */
export function checkCommaList(name: string, value: unknown): string[] {
  return checkTexts(name, value).flatMap((list) => list.split(',').map((item) => item.trim()))
}

export function checkInteger(name: string, value: unknown, min: number, max: number): number | undefined {
  if (value === undefined) return undefined
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value
  throw new ConfigError(name, `must be a whole number from ${min} to ${max}`)
}

export function checkFunction<T>(name: string, value: T): T {
  if (value === undefined || typeof value === 'function') return value
  throw new ConfigError(name, 'must be a function')
}
