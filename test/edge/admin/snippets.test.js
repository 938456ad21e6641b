import { describe, expect, it } from 'vitest'
import { createSigner, createVerifier } from '../../../src/api.ts'
import { asCode, asYaml } from '../../../src/edge/admin/snippets.ts'
import { tryConfig } from '../../cli/load.js'
import { AKAMAI_KEY, GOOGLE_KEY } from '../../support/keys.js'
import { KEY } from '../../support/links.js'

const LINK = 'https://cdn.example.com/v/a.mp4'

describe.each([
  [
    { scheme: 'cdnetworks-c', keys: [KEY, 'olderKey01'], validity: '-', signParam: 'true' },
    { CDN_KEY: KEY, CDN_KEY_2: 'olderKey01' },
  ],
  [{ scheme: 'nginx', keys: KEY, template: `$secure_link_expires$uri '"\\: #$key ` }, { CDN_KEY: KEY }],
  [
    { scheme: 'akamai', keys: AKAMAI_KEY, salt: 'pepper', ignoreQueryString: false },
    { CDN_KEY: AKAMAI_KEY, CDN_SALT: 'pepper' },
  ],
  [
    {
      anyOf: [
        { scheme: 'google', keys: GOOGLE_KEY },
        { scheme: 'tencent-a', keys: KEY },
      ],
      scope: { except: { paths: ["/it's"] } },
    },
    { CDN1_KEY: GOOGLE_KEY.key, CDN2_KEY: KEY },
  ],
])('the copied options of case %#', (options, env) => {
  const link = createSigner(options).sign(LINK)

  it('hold no secret', () => {
    for (const secret of Object.values(env)) expect(asCode(options) + asYaml(options)).not.toContain(secret)
  })

  it('accept the link when they are run as code', () => {
    const verifier = new Function('createVerifier', 'process', `return ${asCode(options)}`)(createVerifier, { env })
    expect(verifier.verify(link)).toMatchObject({ ok: true, exempt: false })
  })

  it('accept the link when they are read as a config file', async () => {
    expect((await tryConfig(asYaml(options), { env })).verify(link)).toMatchObject({ ok: true, exempt: false })
  })
})

it.each([`$secure_link_expires$uri ${KEY} $key`, '$secure_link_expires$uri writtenOutSecret'])(
  'leaves out the template %j, so that the file does not load without it',
  async (template) => {
    const options = { scheme: 'nginx', keys: KEY, template, allowPartialTemplate: true }
    expect(asCode(options) + asYaml(options)).not.toContain('$uri')
    expect((await tryConfig(asYaml(options), { env: { CDN_KEY: KEY } })).error).toMatch(/template: has no value/)
  },
)
