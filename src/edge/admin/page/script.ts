import type { Explained, Fetched, Identified, Signed } from './api.js'
import { byId, call, copies, entered, latestOnly } from './dom.js'
import { chosenOptions, lacksKey, loadChoices, signOptions } from './picker.js'
import { type Result, show, showError } from './result.js'

const signForm = byId<HTMLFormElement>('sign')
const checkForm = byId<HTMLFormElement>('check')

/** The form whose answer is awaited, and whose field an error marks. */
let sent = checkForm
const run = latestOnly<Result>(show, (error) => showError(error, sent))

async function check(fetchToo: boolean): Promise<Result> {
  sent = checkForm
  const request = { url: entered('link'), header: entered('header'), ip: entered('ip'), method: entered('method') }
  const form = { ...chosenOptions(), ...request }
  if (lacksKey()) return { identified: await call<Identified>('identify', form) }
  const explained = await call<Explained>('explain', form)
  return { explained, fetched: fetchToo ? await call<Fetched>('fetch', form) : undefined }
}

async function sign(): Promise<Result> {
  sent = signForm
  if (lacksKey()) {
    const text = 'is needed to sign; enter the key from your CDN’s console'
    throw Object.assign(new Error(text), { finding: { code: 'missing', path: ['keys'], text } })
  }
  const seconds = entered('expires-in')
  const form = { ...chosenOptions(), url: entered('url'), expiresIn: seconds && Number(seconds) }
  const {
    url,
    header,
    ip = '',
    method = '',
  } = await call<Signed>('sign', { ...form, signOptions: signOptions.values() })
  for (const [id, value] of Object.entries({ link: url, header, ip, method })) byId(id).value = value
  if (header || ip || method) byId<HTMLDetailsElement>('request').open = true
  return check(false)
}

signForm.addEventListener('submit', (event) => {
  event.preventDefault()
  run(sign)
})

checkForm.addEventListener('submit', (event) => {
  event.preventDefault()
  run(() => check(event.submitter?.id === 'fetch'))
})

byId('link').addEventListener('keydown', (event) => {
  if (event.key !== 'Enter') return
  event.preventDefault()
  checkForm.requestSubmit()
})

byId('link').addEventListener('input', (event) => {
  if ((event as InputEvent).inputType === 'insertFromPaste') run(() => check(false))
})

copies('copy-link', 'link')
copies('copy-code', 'code')
copies('copy-yaml', 'yaml')

await loadChoices().catch(showError)
