import { checkMembers } from './check.js'
import { ConfigError, type Warn } from './errors.js'
import { readRule } from './scope-options.js'
import { percentDecode } from './target.js'

/** Whether one reading of a token-free path needs no token. */
export type ExemptTest = (path: string) => boolean

/** Joins every spelling that a case-insensitive router or file system may take for the same name. HFS+ skips joiners. */
const fold = (text: string): string =>
  text
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .normalize('NFD')
    .toLowerCase()
    .toUpperCase()

/** S3 reads a plus in a path as a space. */
const plusAsSpace = (text: string): string => text.replaceAll('+', ' ')

function extensionOf(segment: string): string {
  const dot = segment.lastIndexOf('.')
  return dot === -1 ? '' : segment.slice(dot + 1)
}

function isUnder(path: string, prefixes: readonly string[]): boolean {
  return prefixes.some((prefix) => path.startsWith(prefix) && (path[prefix.length] ?? '/') === '/')
}

/** `undefined` when every path needs a token. */
export function compileScope(scope: unknown, warn: Warn): ExemptTest | undefined {
  if (scope === undefined) return undefined
  const { only, except } = checkMembers('scope', scope, ['only', 'except'])
  if ((only === undefined) === (except === undefined)) throw new ConfigError('scope', 'give either only or except')

  const { extensions, paths } = only === undefined ? readRule('except', except, warn) : readRule('only', only, warn)
  return only === undefined ? exemptIfListed(extensions, paths) : exemptUnlessListed(extensions, paths)
}

function exemptIfListed(extensions: string[], paths: string[]): ExemptTest {
  const listed = new Set(extensions.map((extension) => extension.toLowerCase()))
  return (raw) => {
    const path = percentDecode(raw)
    if (path === undefined) return false
    return isUnder(path, paths) || listed.has(extensionOf(path.slice(path.lastIndexOf('/'))).toLowerCase())
  }
}

function exemptUnlessListed(extensions: string[], paths: string[]): ExemptTest {
  const listed = new Set(extensions.map(fold))
  const prefixes = paths.map((path) => plusAsSpace(fold(path)))
  const hasSpace = prefixes.some((prefix) => prefix.includes(' '))
  return (raw) => {
    const decoded = percentDecode(raw)
    if (decoded === undefined) return false
    // A path without escapes is ASCII, where folding is no more than this.
    const path = decoded === raw ? raw.toUpperCase() : fold(decoded)
    if (isUnder(hasSpace ? plusAsSpace(path) : path, prefixes) || listed.has(extensionOf(path))) return false
    // Every segment counts, because many servers answer /a.jpg/ and /a.jpg/x with a.jpg.
    return listed.size === 0 || !path.split('/').some((segment) => listed.has(extensionOf(segment)))
  }
}
