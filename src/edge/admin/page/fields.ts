// Form fields for the options that a preset declares.
import type { Field, Finding, Phrase } from './api.js'
import { make } from './dom.js'

type Control = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement

const sentence = (phrase: string) => phrase.charAt(0).toUpperCase() + phrase.slice(1)

function controlFor({ name, type, choices = [], default: usual, secret }: Field): Control {
  const value = String(usual ?? '')
  if (type === 'flag') return make('input', { name, type: 'checkbox', checked: usual === true })
  if (type === 'time') return make('input', { name, type: 'datetime-local', step: '1' })
  if (type === 'choice') {
    const options = choices.map((choice) => new Option(choice, choice, false, choice === usual))
    return make('select', { name }, ...(usual === undefined ? [new Option('not set', '')] : []), ...options)
  }
  const typed = { name, spellcheck: false, autocomplete: 'off' } as const
  if (type === 'texts') return make('textarea', { ...typed, rows: 2, placeholder: 'one to a line' })
  if (type === 'headers') return make('textarea', { ...typed, rows: 2, placeholder: 'Name: value' })
  return make('input', {
    ...typed,
    type: type === 'integer' ? 'number' : secret ? 'password' : 'text',
    value,
    placeholder: value,
  })
}

function rowFor(field: Field, control: Control, id: string): HTMLElement {
  const { type } = field
  const label = make('label', { htmlFor: id }, field.label)
  const help = make('small', { id: `${id}-help` }, sentence(field.help), type === 'time' ? ', in your time zone' : '')
  control.id = id
  control.setAttribute('aria-describedby', help.id)
  if (type === 'flag') return make('div', { className: 'field wide flag' }, control, label, help)
  const isWide = type !== 'choice' && !(type === 'text' && field.default !== undefined)
  // A choice or a short default explains itself, so its help is only a tooltip.
  help.hidden = !isWide
  return make(
    'div',
    { className: isWide ? 'field wide' : 'field', title: isWide ? '' : sentence(field.help) },
    label,
    control,
    help,
  )
}

/** `undefined` for what was left at its default, which the options then leave out. */
function readControl({ type, default: usual, secret }: Field, control: Control): unknown {
  if (type === 'flag') {
    const { checked } = control as HTMLInputElement
    return checked === (usual === true) ? undefined : checked
  }
  // Spaces are part of what these sign.
  const text = type === 'template' || secret ? control.value : control.value.trim()
  if (text === '' || text === String(usual ?? '')) return undefined
  if (type === 'time') return Math.floor(new Date(text).getTime() / 1000)
  if (type === 'texts') return text.split(/\s*\n\s*/)
  return type === 'integer' || (type === 'window' && /^\d+$/.test(text)) ? Number(text) : text
}

export class Fields {
  private readonly container: HTMLElement
  private shown: (readonly [Field, Control])[] = []

  constructor(container: HTMLElement) {
    this.container = container
  }

  /** What is typed stays as long as the fields are the same. */
  show(fields: readonly Field[]): void {
    if (JSON.stringify(fields) !== JSON.stringify(this.shown.map(([field]) => field))) this.reset(fields)
  }

  reset(fields: readonly Field[], choices: object = {}): void {
    this.shown = fields.map((field) => [field, controlFor(field)])
    for (const [name, value] of Object.entries(choices)) {
      for (const [field, control] of this.shown) if (field.name === name) control.value = value
    }
    const rows = this.shown.map(([field, control]) => rowFor(field, control, `${this.container.id}-${field.name}`))
    this.container.replaceChildren(...rows)
  }

  values(): Record<string, unknown> {
    return Object.fromEntries(this.shown.map(([field, control]) => [field.name, readControl(field, control)]))
  }
}

/** Both forms have a URL and an address, so a field is looked up first in the one that was sent. */
function controlNamed(name: string, form?: HTMLFormElement): Control | null {
  const selector = `[name="${CSS.escape(name)}"]`
  return form?.querySelector<Control>(selector) ?? document.querySelector<Control>(`#own:not([hidden]) ${selector}`)
}

/** The page knows an option by the label of its field. */
export function withLabels(text: Phrase, form?: HTMLFormElement): string {
  if (typeof text === 'string') return text
  if (!('option' in text)) return text.map((part) => withLabels(part, form)).join('')
  const label = controlNamed(text.option, form)?.labels?.[0]?.textContent
  return label ? `“${label}”` : text.option
}

/** The words for an error or a warning, which start with the label of its field, and that field. */
export function locate(
  message: string,
  finding?: Finding,
  form?: HTMLFormElement,
): { text: string; control?: Control } {
  // One field holds the keys, so a key's place in their list is left out.
  const control = finding && controlNamed(finding.path.filter((step) => typeof step === 'string').join('.'), form)
  const label = control?.labels?.[0]?.textContent
  return control && label ? { text: `${label}: ${withLabels(finding.text, form)}`, control } : { text: message }
}
