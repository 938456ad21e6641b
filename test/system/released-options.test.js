import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { expect, it } from 'vitest'
import { readPlan } from '../../src/cli/serve/plan.ts'
import { ignoreWarning } from '../../src/core/errors.ts'
import { compileServer } from '../../src/edge/sites/config.ts'
import { Sites } from '../../src/edge/sites/index.ts'
import { OPTIONS, rowsAt } from '../../src/edge/sites/options.ts'
import { KEY } from '../support/links.js'
import { ODD_VALUES, RIGHT_VALUES } from '../support/options.js'
import { buildReleased, LATEST_RELEASE } from '../support/released.js'
import { folder, ROOT } from '../support/system.js'

const SCHEME = { scheme: 'tencent-a', keys: KEY }
const SOURCES = [
  { origin: 'http://127.0.0.1:1' },
  { origin: 'https://127.0.0.1:1' },
  { root: ROOT },
  { authOnly: true },
]

/** Each option with each of `values`, and each pair of options with right values. */
function settingsFor(names, values) {
  const right = (name) => ({ [name]: RIGHT_VALUES[name] })
  return names.flatMap((name, index) => [
    ...values.map((value) => ({ [name]: value })),
    ...names.slice(index).map((other) => ({ ...right(name), ...right(other) })),
  ])
}

/** The settings by themselves, in a site, as defaults for sites, and as defaults that the only site overrides. */
function placings(settings, source) {
  const { authOnly, ...files } = source
  const overriding = Object.keys(settings).filter((name) => OPTIONS[name].level === 'site')
  return [
    { ...source, ...settings },
    { ...source, sites: { a: settings } },
    { authOnly, ...settings, sites: { a: files } },
    { ...source, ...settings, sites: { a: {}, b: { root: ROOT } } },
    { ...source, ...settings, sites: { a: Object.fromEntries(overriding.map((name) => [name, RIGHT_VALUES[name]])) } },
  ]
}

async function loads(action) {
  try {
    await action()
    return true
  } catch {
    return false
  }
}

it(`still loads what ${LATEST_RELEASE} loaded`, async () => {
  const home = buildReleased(folder(), LATEST_RELEASE)
  const { createEdge } = await import(join(home, 'dist/edge/index.js'))
  const { readPlan: readReleasedPlan } = await import(join(home, 'dist/cli/serve/plan.js'))
  const lost = []
  let refused = 0

  const inPrograms = settingsFor(Object.keys(rowsAt('site', 'server')), Object.values(ODD_VALUES))
  for (const placed of inPrograms.flatMap((settings) => SOURCES.flatMap((source) => placings(settings, source)))) {
    const config = { ...SCHEME, ...placed }
    if (await loads(() => compileServer(config, ignoreWarning) && new Sites(config, ignoreWarning))) continue
    refused++
    if (await loads(() => createEdge(config))) lost.push(placed)
  }

  // The release left trustProxy and the addresses to the start itself, so its plan says nothing of them.
  const names = Object.keys(OPTIONS).filter((name) => !['logger', 'trustProxy', 'host', 'adminHost'].includes(name))
  const flags = { config: join(home, 'edge.json') }
  for (const settings of settingsFor(names, ['', '0', '5', 'yes', 'off', 'word', [], ['a'], {}])) {
    for (const source of SOURCES) {
      writeFileSync(flags.config, JSON.stringify({ ...SCHEME, ...source, ...settings }))
      if (await loads(() => readPlan(flags))) continue
      refused++
      if (await loads(() => readReleasedPlan(flags))) lost.push({ ...source, ...settings })
    }
  }
  expect(lost).toEqual([])
  expect(refused).toBeGreaterThan(1000)
}, 600_000)

it("shows each option's help and default in an editor", () => {
  const file = join(ROOT, 'dist/edge/index.d.ts')
  const program = ts.createProgram([file], { module: ts.ModuleKind.NodeNext, strict: true, types: [] })
  const checker = program.getTypeChecker()
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
  const docsOf = (type, option) => {
    const members = checker.getDeclaredTypeOfSymbol(exported.find(({ name }) => name === type))
    return ts.displayPartsToString(members.getProperty(option).getDocumentationComment(checker))
  }
  for (const [option, { level, help }] of Object.entries(rowsAt('site', 'server'))) {
    const types = ['EdgeConfig', 'EdgeInput', ...(level === 'site' ? ['SiteConfig', 'SiteInput'] : [])]
    for (const type of types) expect(docsOf(type, option)).toContain(help.slice(1))
  }
  expect(docsOf('SiteInput', 'defaultTtl')).toBe('Seconds to keep a response that states no lifetime. Default: `600`.')
})
