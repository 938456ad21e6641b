import { checkMembers, checkTexts } from './check.js'
import { ConfigError } from './errors.js'
import { hasDotSegment, unambiguousPath } from './target.js'

/** Whether a token-free path needs no token. */
export type ExemptTest = (path: string) => boolean

/** Joins every spelling that a case-insensitive router or file system may take for the same name. */
const fold = (text: string): string => text.normalize('NFD').toLowerCase().toUpperCase()

function extensionOf(segment: string): string {
  const dot = segment.lastIndexOf('.')
  return dot === -1 ? '' : segment.slice(dot + 1)
}

function isUnder(path: string, prefixes: readonly string[]): boolean {
  return prefixes.some((prefix) => path.startsWith(prefix) && (path[prefix.length] ?? '/') === '/')
}

function readExtensions(name: string, value: unknown): string[] {
  const listed = checkTexts(name, value).flatMap((text) => text.split(';').filter((item) => item.trim() !== ''))
  return listed.map((item) => {
    const extension = item.trim().replace(/^\./, '')
    if (/^[\p{L}\p{N}_+~-]+$/u.test(extension)) return extension
    throw new ConfigError(name, "each must be what follows a name's last dot, written like jpg, .jpg or 'jpg;png'")
  })
}

function readPaths(name: string, value: unknown): string[] {
  return checkTexts(name, value).map((text) => {
    const path = text.startsWith('/') && !text.includes('*') && !hasDotSegment(text) ? unambiguousPath(text) : undefined
    if (path !== undefined) return path.replace(/\/$/, '')
    throw new ConfigError(name, 'each must be a plain prefix such as /paid, with a leading slash and no wildcard')
  })
}

/** `undefined` when every path needs a token. */
export function compileScope(scope: unknown): ExemptTest | undefined {
  if (scope === undefined) return undefined
  const { only, except } = checkMembers('scope', scope, ['only', 'except'])
  if ((only === undefined) === (except === undefined)) throw new ConfigError('scope', 'give either only or except')

  const name = only === undefined ? 'scope.except' : 'scope.only'
  const rule = checkMembers(name, only ?? except, ['extensions', 'paths'])
  const extensions = readExtensions(`${name}.extensions`, rule.extensions)
  const paths = readPaths(`${name}.paths`, rule.paths)
  if (extensions.length + paths.length === 0) throw new ConfigError(name, 'list at least one extension or path')

  return only === undefined ? exemptIfListed(extensions, paths) : exemptUnlessListed(extensions, paths)
}

function exemptIfListed(extensions: string[], paths: string[]): ExemptTest {
  const listed = new Set(extensions.map((extension) => extension.toLowerCase()))
  return (raw) => {
    const path = unambiguousPath(raw)
    if (path === undefined) return false
    return isUnder(path, paths) || listed.has(extensionOf(path.slice(path.lastIndexOf('/'))).toLowerCase())
  }
}

function exemptUnlessListed(extensions: string[], paths: string[]): ExemptTest {
  const listed = new Set(extensions.map(fold))
  const prefixes = paths.map(fold)
  return (raw) => {
    const decoded = unambiguousPath(raw)
    if (decoded === undefined) return false
    // A path without escapes is ASCII, where folding is no more than this.
    const path = decoded === raw ? raw.toUpperCase() : fold(decoded)
    if (isUnder(path, prefixes) || listed.has(extensionOf(path))) return false
    // Every segment counts, because many servers answer /a.jpg/ and /a.jpg/x with a.jpg.
    return listed.size === 0 || !path.split('/').some((segment) => listed.has(extensionOf(segment)))
  }
}
