// Which paths need no token. A slip in a scope shows no symptom but open files, so each one that is known here works as
// meant, fails, or warns.
import { checkMembers, checkTexts } from './check.js'
import { ConfigError, type Warn } from './errors.js'
import { hasDotSegment, percentDecode, unambiguousPath } from './target.js'

/** What people put between the paths of a list. It counts as that only where another path follows. */
const BETWEEN_PATHS = /[\s,;|，；、｜]+(?=\/)/
const AFTER_LAST_PATH = /[\s,;|，；、｜]+$/

/** Each is a folder's name as far as the scope can tell, but was probably meant as something else. */
const PATH_SLIPS: readonly (readonly [test: RegExp, cause: string])[] = [
  [/[,，；、｜]/, 'has a comma or the like that no slash follows; start each path of a list with a slash'],
  [
    /\/:\w|[{}<>[\]|^$]|\.\+|\/\(/,
    'looks like a route, a pattern or a variable; give the fixed folder in front of that',
  ],
  [/["'“”‘’]$|[\p{Cf}／]|[^\S ]/u, 'has a quotation mark, a full-width slash or an invisible character; type it again'],
]

function readExtensions(name: string, value: unknown): string[] {
  const listed = checkTexts(name, value).flatMap((text) => text.split(';').filter((item) => item.trim() !== ''))
  return listed.map((item) => {
    const extension = item.trim().replace(/^\./, '')
    if (/^[\p{L}\p{N}_+~-]+$/u.test(extension)) return extension
    throw new ConfigError(name, "each must be what follows a name's last dot, written like jpg, .jpg or 'jpg;png'")
  })
}

function readPath(name: string, text: string): string {
  const path = text.startsWith('/') && !text.includes('*') && !hasDotSegment(text) ? unambiguousPath(text) : undefined
  if (path !== undefined) return path.replace(/\/$/, '')
  throw new ConfigError(name, 'each must be a plain prefix such as /paid, with a leading slash and no wildcard')
}

function readPaths(kind: 'only' | 'except', value: unknown, warn: Warn): string[] {
  const name = `scope.${kind}.paths`
  const written = checkTexts(name, value)
  const listed = written.flatMap((text) => text.replace(AFTER_LAST_PATH, '').split(BETWEEN_PATHS))
  const paths = listed.map((text) => readPath(name, text))
  if (kind === 'except') {
    if (paths.includes('')) warn(name, 'lists /, so no file needs a token')
    return paths
  }
  for (const text of listed) {
    const cause = PATH_SLIPS.find(([test]) => test.test(text))?.[1]
    if (cause) warn(name, `${JSON.stringify(text)} ${cause}. As it is, only a folder of this very name needs a token`)
  }
  // A folder may really be called "a,", and guarding it as well opens nothing.
  return [...new Set([...paths, ...written.flatMap((text) => unambiguousPath(text)?.replace(/\/$/, '') ?? [])])]
}

function readRule(kind: 'only' | 'except', value: unknown, warn: Warn): { extensions: string[]; paths: string[] } {
  const name = `scope.${kind}`
  const rule = checkMembers(name, value, ['extensions', 'paths'])
  const lists = {
    extensions: readExtensions(`${name}.extensions`, rule.extensions),
    paths: readPaths(kind, rule.paths, warn),
  }
  if (lists.extensions.length + lists.paths.length === 0)
    throw new ConfigError(name, 'list at least one extension or path')

  const unset = kind === 'only' && Object.keys(lists).find((list) => list in rule && rule[list] === undefined)
  if (unset) warn(`${name}.${unset}`, 'is undefined, so it guards nothing; is an environment variable unset?')
  return lists
}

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
    // A path without escapes is ASCII, where folding is no more than this (benchmark `batch`).
    const path = decoded === raw ? raw.toUpperCase() : fold(decoded)
    if (isUnder(hasSpace ? plusAsSpace(path) : path, prefixes) || listed.has(extensionOf(path))) return false
    // Every segment counts, because many servers answer /a.jpg/ and /a.jpg/x with a.jpg.
    return listed.size === 0 || !path.split('/').some((segment) => listed.has(extensionOf(segment)))
  }
}
