import { expect, it } from 'vitest'
import { redactAnyToken } from '../../src/core/redact.ts'
import { createSigner, createVerifier, explain } from '../../src/index.ts'
import { TIMESTAMP_ROWS } from '../../src/schemes/timestamp/vendors.ts'
import { formsWith, signedRequest } from '../support/forms.js'
import { NOW } from '../support/links.js'

const IN_THE_URL = formsWith(TIMESTAMP_ROWS).filter(({ carrier }) => !['cookie', 'header'].includes(carrier))

it.each(IN_THE_URL.map((form) => [form.title, form]))('masks the token of %s without knowing it', (_title, form) => {
  const request = signedRequest(createSigner(form.options), form, '/v/a.mp4?w=1', { now: NOW })
  const { received } = explain(request, form.options, { now: NOW })
  const url = redactAnyToken(request.url)
  expect(decodeURIComponent(url)).not.toContain(received.slice(0, 8))
  expect(createVerifier(form.options).verify({ ...request, url }, { now: NOW }).ok).toBe(false)
  expect(url).toMatch(/\/v\/a\.mp4\?.*w=1/)
})

it.each([
  '/videos/my-long-film-title-part-two/a.mp4?w=100&format=webp',
  `/${'ab'.repeat(16)}.mp4`,
  `/a/b/${'ab'.repeat(16)}/c`,
  '/%E8%A7%86%E9%A2%91%E8%A7%86%E9%A2%91/a',
])('leaves %s readable', (url) => expect(redactAnyToken(url)).toBe(url))
