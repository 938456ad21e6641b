import { expect, it } from 'vitest'
import { createSigner, createVerifier } from '../../src/index.ts'
import { KEY, NOW } from '../support/links.js'

// nginx.org/en/docs/http/ngx_http_secure_link_module.html
const documented = { scheme: 'nginx', keys: 'secret', template: '$secure_link_expires$uri$remote_addr $key' }
const LINK = '/s/link?md5=_e4Nc3iduzkWRm01TBBNYw&expires=2147483647'

it("agrees with the module's example, and needs the address that it signs", () => {
  const reasonFor = (ip, now = 2147483647) => createVerifier(documented).verify({ url: LINK, ip }, { now }).reason
  expect(['127.0.0.1', '::ffff:127.0.0.1', '127.0.0.2', undefined].map((ip) => reasonFor(ip))).toEqual([
    undefined,
    undefined,
    'mismatch',
    'malformed',
  ])
  expect(createSigner(documented).sign('/s/link', { now: 2147483647, expiresIn: 0, ip: '127.0.0.1' })).toBe(LINK)
  expect(() => createSigner(documented).sign('/s/link')).toThrow(/^ip/)
  // The hash comes first.
  expect([reasonFor('127.0.0.1', 2147483648), reasonFor('127.0.0.2', 2147483648)]).toEqual(['expired', 'mismatch'])
})

it.each(['/a%00', '/a%80', '/a%'])('refuses %s, which could carry a length extension', (path) => {
  expect(createVerifier({ scheme: 'nginx', keys: KEY }).verify(LINK.replace('/s/link', path)).reason).toBe('malformed')
})

it('makes links without a time when the template has none', () => {
  const options = { scheme: 'nginx', keys: KEY, template: '$uri$key', allowPartialTemplate: true }
  const link = createSigner(options).sign('/a')
  expect(link).not.toContain('expires')
  expect(createVerifier(options).verify(link, { now: NOW * 2 })).toMatchObject({ ok: true, expiresAt: null })
})
