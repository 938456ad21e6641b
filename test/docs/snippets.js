import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { compile, ROOT } from '../support/typescript.js'

export const PAGES = readdirSync(ROOT)
  .filter((name) => /^README.*\.md$/.test(name))
  .concat(readdirSync(join(ROOT, 'docs'), { recursive: true }).map((name) => `docs/${name}`))
  .filter((name) => name.endsWith('.md'))

export const readPages = (pages) => pages.map((page) => [page, readFileSync(join(ROOT, page), 'utf8')])

const CODE_BLOCK = /^ *(`{3,}|~{3,}) *(\w*).*\n([\s\S]*?)^ *\1 *$/gm

/** A reader may paste JavaScript into a TypeScript file, so it is held to the same rules. CommonJS is checked as it is. */
const EXTENSIONS = { js: 'ts', javascript: 'ts', mjs: 'ts', ts: 'ts', typescript: 'ts', cts: 'cts', cjs: 'cjs' }

/** Each snippet as a file beside its page. Empty lines in front make the file's line numbers those of the page. */
function modulesOf([page, text]) {
  return [...text.matchAll(CODE_BLOCK)].flatMap(({ 2: language, 3: code, index }) => {
    if (!Object.hasOwn(EXTENSIONS, language)) return []
    const line = text.slice(0, index).split('\n').length
    return [[join(ROOT, `${page}.${line}.${EXTENSIONS[language]}`), '\n'.repeat(line) + code]]
  })
}

const SETTINGS = {
  moduleDetection: 'force',
  allowJs: true,
  checkJs: true,
  experimentalDecorators: true,
  paths: { 'next/*': [join(ROOT, 'test/runtimes/node_modules/next/*')] },
}

/** A browser's globals are for its snippets alone. Elsewhere they would hide an undeclared `origin` or `name`. */
const isForBrowser = ([, code]) => /\b(document|window)\./.test(code)

/** Compiles the snippets of each `[page, text]`, each as a whole module. An error reads `page:line: message`. */
export function checkSnippets(pages) {
  const modules = pages.flatMap(modulesOf)
  const programs = [
    [modules.filter((module) => !isForBrowser(module)), ['es2023']],
    [modules.filter(isForBrowser), ['es2023', 'dom']],
  ]
  const errors = programs
    .flatMap(([files, lib]) => (files.length > 0 ? compile(new Map(files), { ...SETTINGS, lib }) : []))
    .map(({ file, line, message }) => `${file?.replace(/\.\d+\.\w+$/, '')}:${line}: ${message}`)
  return { count: modules.length, errors }
}
