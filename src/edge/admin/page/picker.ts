// The site, or the preset with the visitor's own key and options, and what follows from that choice.
import type { Choices, Described } from './api.js'
import { byId, call, entered, latestOnly, make, say } from './dom.js'
import { Fields, locate } from './fields.js'

const list = byId<HTMLSelectElement>('source')
const options = new Fields(byId('options'))
export const signOptions = new Fields(byId('sign-options'))
let choices: Choices = { sites: [], schemes: [] }

const chosenScheme = () => choices.schemes.find(({ name }) => `scheme ${name}` === list.value)
const chosenSite = () => choices.sites.find(({ name }) => `site ${name}` === list.value)

export const lacksKey = (): boolean => chosenScheme() !== undefined && entered('key') === undefined

export function chosenOptions(): object {
  const scheme = chosenScheme()
  if (!scheme) return { site: chosenSite()?.name }
  const key = entered('key') ?? ''
  const keys = scheme.namedKeys ? { id: entered('key-id') ?? '', key } : key
  return { options: { ...options.values(), scheme: scheme.name, keys } }
}

function showSnippets(code: string, yaml: string, problem?: string): void {
  byId('code').textContent = code
  byId('yaml').textContent = yaml
  byId('snippets').hidden = problem !== undefined
  say('snippet-problem', problem)
}

const describing = latestOnly<Described>(
  (described) => {
    showSnippets(described.code, described.yaml)
    signOptions.show(described.signOptions)
    byId('signing').hidden = described.signOptions.length === 0
    byId('expires-in').placeholder = String(described.lifetime ?? 'no limit')
  },
  ({ message, finding }) => showSnippets('', '', locate(message, finding).text),
)

const describe = () => describing(() => call('describe', chosenOptions()))

function showChoice(given: object = {}): Promise<void> {
  const scheme = chosenScheme()
  byId('own').hidden = !scheme
  byId('site-note').hidden = Boolean(scheme)
  byId('key-id-field').hidden = !scheme?.namedKeys
  say('shape', scheme?.shape ?? chosenSite()?.shapes.join('\n'))
  options.reset(scheme?.options ?? [], given)
  signOptions.reset([])
  return describe()
}

export function chooseScheme(name: string, given: object): void {
  list.value = `scheme ${name}`
  showChoice(given)
  byId('key').focus()
}

export async function loadChoices(): Promise<void> {
  choices = await call<Choices>('choices')
  const { sites, schemes } = choices
  const group = (label: string, members: HTMLOptionElement[]) =>
    members.length > 0 ? make('optgroup', { label }, ...members) : []
  const ofSites = sites.map(
    ({ name, scheme }) => new Option(`${name === '*' ? 'Any host' : name} (${scheme})`, `site ${name}`),
  )
  const vendors = [...new Set(schemes.map(({ vendor }) => vendor))].map((vendor) => {
    const own = schemes.filter((scheme) => scheme.vendor === vendor)
    return group(
      vendor,
      own.map(({ name, shape }) => new Option(`${name} · ${shape}`, `scheme ${name}`)),
    )
  })
  list.append(...[group('Sites of this edge', ofSites), ...vendors].flat())
  byId('source-label').textContent = sites.length > 0 ? 'Site or scheme' : 'Scheme'
  byId('fetch').hidden = sites.length === 0
  list.addEventListener('change', () => showChoice())
  byId('own').addEventListener('input', describe)
  await showChoice()
}
