import type { Explained, Fetched, Identified } from './api.js'
import { byId, type FormError, make, say } from './dom.js'
import { locate, withLabels } from './fields.js'
import { chooseScheme } from './picker.js'
import { localText, showTimeline } from './timeline.js'

export interface Result {
  readonly explained?: Explained
  readonly identified?: Identified
  readonly fetched?: Fetched | undefined
  readonly error?: string
}

function showRows({ rows, times }: Explained): void {
  const cells = rows.flatMap(([label, value]) => {
    const seconds = times[label]
    const local = seconds === undefined ? undefined : localText(seconds)
    return [
      make('dt', {}, label),
      make('dd', {}, value, ...(local ? [make('span', { className: 'local' }, local)] : [])),
    ]
  })
  byId('rows').replaceChildren(...cells)
}

function showExplanation(explained: Explained): void {
  const { outcome, summary, parts, decodedPath, life } = explained
  byId('outcome').textContent = outcome === 'accepted' ? 'Accepted.' : `Refused: ${outcome}.`
  byId('summary').textContent = summary
  byId('parts').replaceChildren(...parts.map(({ text, role }) => make('span', { className: role, title: role }, text)))
  byId('decoded-line').hidden = decodedPath === null
  byId('decoded').textContent = decodedPath
  showRows(explained)
  showTimeline(life)
}

function showNotes(notes: Partial<Explained> | undefined): void {
  const { hints = [], warnings = [], findings = [], note } = notes ?? {}
  byId('hints').replaceChildren(
    ...hints.map(({ code, text }) => make('li', {}, make('code', {}, code), withLabels(text))),
  )
  byId('warnings').replaceChildren(
    ...warnings.map((warning, index) => make('li', {}, locate(warning, findings[index]).text)),
  )
  say('reading', note)
}

function showCandidates({ candidates, hints }: Identified): void {
  const buttons = candidates.map(({ scheme, options }) => {
    const label = [scheme, ...Object.values(options)].join(' · ')
    return make('button', { type: 'button', className: 'chip', onclick: () => chooseScheme(scheme, options) }, label)
  })
  const advice =
    buttons.length > 0
      ? `${hints.length > 0 ? 'Once repaired, the' : 'The'} link has the shape of these presets. Pick yours, and enter the key to check it.`
      : 'No preset has this shape with its usual options. Pick your scheme, and enter the key to check the link.'
  byId('candidates').replaceChildren(make('p', {}, advice), ...buttons)
}

function showFetched({ status, headers }: Fetched): void {
  const shown = headers.map(([name, value]) => make('code', {}, `${name}: ${value}`))
  byId('fetched').replaceChildren(make('strong', {}, `The edge answered ${status}. `), ...shown)
}

export function show({ explained, identified, fetched, error }: Result): void {
  for (const marked of document.querySelectorAll('[aria-invalid]')) marked.removeAttribute('aria-invalid')
  byId('result').className = explained?.outcome === 'accepted' ? 'accepted' : 'refused'
  byId('empty').hidden = true
  byId('verdict').hidden = byId('explanation').hidden = !explained
  byId('candidates').hidden = !identified
  byId('fetched').hidden = !fetched
  say('error', error)
  showNotes(explained ?? identified)
  if (explained) showExplanation(explained)
  if (identified) showCandidates(identified)
  if (fetched) showFetched(fetched)
  // On a narrow screen the result is below the forms.
  byId(error ? 'error' : identified ? 'candidates' : 'verdict').scrollIntoView({ block: 'nearest' })
}

/** Names the field at fault by its label, and marks it. */
export function showError({ message, finding }: FormError, form?: HTMLFormElement): void {
  const { text, control } = locate(message, finding, form)
  show({ error: text })
  control?.setAttribute('aria-invalid', 'true')
  control?.closest('details')?.setAttribute('open', '')
}
