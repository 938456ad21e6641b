import { expect, it } from 'vitest'
import { SOURCES, sourceImports } from './support/imports.js'

/** What each folder holds, from top to bottom. Imports point down these lists. */
const ORDER = {
  '': ['cli', 'edge', 'index.ts', 'explain', 'adapters', 'guard', 'api.ts', 'options.ts', 'redis', 'schemes', 'core'],
  edge: ['admin', 'index.ts', 'server', 'purge.ts', 'viewer', 'sites', 'origin', 'cache', 'http'],
}

/** The folder in which two paths part, and the file or folder that each goes on into. */
function fork(paths) {
  const [from, to] = paths.map((path) => path.split('/'))
  const depth = from.findIndex((name, index) => name !== to[index])
  return { folder: from.slice(0, depth).join('/'), from: from[depth], to: to[depth] }
}

function pointingUp(imports) {
  return imports.filter((pair) => {
    const { folder, from, to } = fork(pair)
    return folder in ORDER && ORDER[folder].indexOf(from) > ORDER[folder].indexOf(to)
  })
}

/** Circles among the files and folders that share a folder. Every circle of files shows in one of these. */
function circles(imports) {
  const next = new Map()
  for (const { folder, from, to } of imports.map(fork)) {
    const [source, target] = [from, to].map((name) => (folder ? `${folder}/${name}` : name))
    next.set(source, (next.get(source) ?? new Set()).add(target))
  }
  const found = []
  const seen = new Set()
  function walk(name, trail) {
    if (trail.includes(name)) found.push([...trail.slice(trail.indexOf(name)), name].join(' > '))
    if (seen.has(name)) return
    seen.add(name)
    for (const target of next.get(name) ?? []) walk(target, [...trail, name])
  }
  for (const name of next.keys()) walk(name, [])
  return found
}

const IMPORTS = sourceImports()

it.each(Object.entries(ORDER))('has a place in the order for everything in src/%s', (folder, order) => {
  const prefix = folder && `${folder}/`
  const inside = [...SOURCES.keys()].filter((file) => file.startsWith(prefix))
  expect(new Set(inside.map((file) => file.slice(prefix.length).split('/')[0]))).toEqual(new Set(order))
})

it('imports only downwards', () => {
  expect(pointingUp(IMPORTS)).toEqual([])
})

it('has no circle between files or folders', () => {
  expect(circles(IMPORTS)).toEqual([])
})

it('keeps the cache a library, which needs only the HTTP helpers and the connection to Redis', () => {
  const inLibrary = (file) => /^(edge\/cache|edge\/http|redis)\//.test(file)
  expect(IMPORTS.filter(([from, to]) => inLibrary(from) && !inLibrary(to))).toEqual([])
  expect([...SOURCES].filter(([file, text]) => inLibrary(file) && text.includes("'fastify'"))).toEqual([])
})

it('names Redis only in its own folders, the list of tiers and the table of options', () => {
  const naming = [...SOURCES].filter(([file, text]) => !/(^|\/)redis\//.test(file) && /redis/i.test(text))
  expect(naming.map(([file]) => file).sort()).toEqual([
    'edge/cache/tiers/index.ts',
    'edge/sites/option-types.ts',
    'edge/sites/options.ts',
  ])
})

it.each([
  "import type { A } from '../viewer/a.js'",
  "export * from '../viewer/a.js'",
  "await import('../viewer/a.js')",
  "type B = import('../viewer/a.js').A",
])('would notice %s', (line) => {
  const imports = sourceImports(
    new Map([
      ['edge/cache/b.ts', line],
      ['edge/viewer/c.ts', "import '../cache/d.js'"],
    ]),
  )
  expect(pointingUp(imports)).toEqual([['edge/cache/b.ts', 'edge/viewer/a.ts']])
  expect(circles(imports)).toEqual(['edge/cache > edge/viewer > edge/cache'])
})
