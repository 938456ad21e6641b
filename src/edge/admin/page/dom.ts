// Everything that comes from the user or the server is written with textContent or as a text node, never as markup.
import type { Finding } from './api.js'

/** An error that may be about one field. */
export type FormError = Error & { readonly finding?: Finding }

export const byId = <T extends HTMLElement = HTMLInputElement>(id: string) => document.getElementById(id) as T

export const entered = (id: string) => byId(id).value.trim() || undefined

export function make<K extends keyof HTMLElementTagNameMap>(
  tag: K,
  properties: Partial<HTMLElementTagNameMap[K]>,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[K] {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

/** Sets an element's text, and hides it without one. */
export function say(id: string, text: string | null | undefined): void {
  Object.assign(byId<HTMLElement>(id), { textContent: text ?? '', hidden: !text })
}

export async function call<T>(name: string, form?: object): Promise<T> {
  const post = form && { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(form) }
  const response = await fetch(`calculator/${name}`, post).catch(() => {
    throw new Error('The calculator’s server does not answer. Is edgeseal still running?')
  })
  const answer = await response.json()
  if (!response.ok) throw Object.assign(new Error(answer.error), { finding: answer.finding })
  return answer
}

/** Returns a function that shows what an action brings, unless a later one has started meanwhile. */
export function latestOnly<T>(show: (result: T) => void, fail: (error: FormError) => void) {
  let latest = 0
  return async (action: () => Promise<T>): Promise<void> => {
    const turn = ++latest
    try {
      const result = await action()
      if (turn === latest) show(result)
    } catch (error) {
      if (turn === latest) fail(error as Error)
    }
  }
}

/** Makes a button copy the text of a field or a block. */
export function copies(buttonId: string, sourceId: string): void {
  const button = byId<HTMLButtonElement>(buttonId)
  const label = button.textContent
  button.addEventListener('click', async () => {
    const source = byId<HTMLElement>(sourceId)
    const isField = source instanceof HTMLTextAreaElement
    try {
      await navigator.clipboard.writeText(isField ? source.value : (source.textContent ?? ''))
      button.textContent = 'Copied'
    } catch {
      // Plain HTTP on another address than loopback has no clipboard API.
      if (isField) source.select()
      else getSelection()?.selectAllChildren(source)
      button.textContent = document.execCommand('copy') ? 'Copied' : 'Selected'
    }
    setTimeout(() => {
      button.textContent = label
    }, 1500)
  })
}
