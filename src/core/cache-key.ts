import { checkFlag, checkMembers, checkTexts, isRecord } from './check.js'
import { ConfigError } from './errors.js'
import { decodeName, nameOf, pairsOf } from './query.js'

/** Maps a token-free query to the query in the cache key. */
export type QueryRule = (query: string) => string

const BROKEN_ESCAPE = /%(?![\da-f]{2})/i
const UNRESERVED = /[\w.~-]/

/** Upper-case escapes, and no escaped unreserved characters. */
export function normalisePath(path: string): string {
  // Decoding beside a stray % could assemble a new escape: %%32%30 would share an entry with %20.
  if (!path.includes('%') || BROKEN_ESCAPE.test(path)) return path
  return path.replace(/%../g, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16))
    return UNRESERVED.test(character) ? character : escaped.toUpperCase()
  })
}

function compileFilter(rule: unknown): ((name: string) => boolean) | undefined {
  if (rule === undefined || rule === 'all') return undefined
  if (rule === 'none') return () => false
  if (!isRecord(rule) || (rule.only === undefined) === (rule.except === undefined)) {
    throw new ConfigError('cacheKey.query', "must be 'all', 'none', { only: [names] } or { except: [names] }")
  }
  checkMembers('cacheKey.query', rule, ['only', 'except'])
  const keep = rule.only !== undefined
  const listed = checkTexts(`cacheKey.query.${keep ? 'only' : 'except'}`, rule.only ?? rule.except)
  // Names from requests are decoded to bytes, so the listed ones are compared as bytes too.
  const names = new Set(listed.map((name) => Buffer.from(name).toString('latin1')))
  return (name) => names.has(name) === keep
}

export function compileQueryRule(cacheKey: unknown = {}): QueryRule {
  const rule = checkMembers('cacheKey', cacheKey, ['query', 'sort'])
  const sort = checkFlag('cacheKey.sort', rule.sort)
  const filter = compileFilter(rule.query)
  if (!filter && !sort) return (query) => (query === '?' ? '' : query)

  return (query) => {
    const kept = pairsOf(query)
      .map((pair) => ({ pair, name: decodeName(nameOf(pair).replaceAll('+', ' ')) }))
      .filter(({ pair, name }) => pair !== '' && (!filter || filter(name)))
    if (sort) kept.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
    return kept.length === 0 ? '' : `?${kept.map(({ pair }) => pair).join('&')}`
  }
}
