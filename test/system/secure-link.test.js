import { createHash } from 'node:crypto'
import { expect, it } from 'vitest'
import { createSigner, createVerifier, encodePath } from '../../src/index.ts'
import { alter, generateFiles } from '../support/generated.js'
import { freePort, send } from '../support/http.js'
import { KEY, unixNow } from '../support/links.js'
import { startNginx } from '../support/servers.js'

const DEFAULT = '$secure_link_expires$uri $key'

/** Returns a function that gives nginx's verdict and ours. */
async function compare({ template = DEFAULT, signParam = 'md5', timeParam = 'expires' } = {}) {
  const port = await freePort()
  const base = await startNginx(
    port,
    `server { listen 127.0.0.1:${port}; location / {
      secure_link $arg_${signParam},$arg_${timeParam}; secure_link_md5 "${template.replace('$key', KEY)}";
      if ($secure_link = "") { return 403; } if ($secure_link = "0") { return 410; } return 200; } }`,
  )
  const verifier = createVerifier({ scheme: 'nginx', keys: KEY, template, signParam, timeParam })
  return async (url) => {
    const headers = { host: 'CDN.test:8080' }
    const { status } = await send(base, url, { headers })
    const { ok, reason } = verifier.verify({ url, headers, ip: '127.0.0.1' })
    return [{ 200: 'ok', 410: 'expired' }[status] ?? 'refused', ok ? 'ok' : reason === 'expired' ? reason : 'refused']
  }
}

it.each([
  [{}, {}],
  [{ template: '$key:$host:$uri:$remote_addr:$arg_e', signParam: 'st', timeParam: 'e' }, { ip: '127.0.0.1' }],
])('gives the verdicts of real nginx with %j', async (options, signOptions) => {
  const verdicts = await compare(options)
  const signer = createSigner({ scheme: 'nginx', keys: KEY, ...options })
  for (const [index, { path, query, choices }] of generateFiles(4).entries()) {
    const [late, padded, doubled, escaped] = choices
    const spelled = (doubled ? '/d/' : '') + (escaped ? encodePath(path) : path)
    const signed = signer.sign(`http://cdn.test${spelled}?${query}`, {
      ...signOptions,
      now: unixNow() - (late ? 3600 : 0),
    })
    const link = signed.slice('http://cdn.test'.length).replace(/&(?=\w+=\d{10}$)/, padded ? '==&' : '&')
    const expected = late ? 'expired' : 'ok'
    expect(await verdicts(link), link).toEqual([expected, expected])
    const altered = alter(link, [link.indexOf('?') - 1, -1, -30][index % 3])
    expect(await verdicts(altered), altered).toEqual(['refused', 'refused'])
  }
})

it('differs from nginx only by refusing more, as the docs list', async () => {
  const verdicts = await compare()
  const time = `${unixNow() + 600}`
  const md5 = (uri, expires = time) =>
    createHash('md5')
      .update(Buffer.from(`${expires}${uri} ${KEY}`, 'latin1'))
      .digest('base64url')
  const token = `md5=${md5('/a')}&expires=${time}`
  const lastCharacter = String.fromCharCode(md5('/a').charCodeAt(21) + 1)

  expect(await verdicts(`/a?${token}`)).toEqual(['ok', 'ok'])
  for (const link of [
    `/x/../a?${token}`,
    `/a?${token}&md5=again`,
    `/a?${token.replace('md5', 'MD5')}`,
    `/a?md5=${md5('/a').slice(0, 21)}${lastCharacter}&expires=${time}`,
    `/a?md5=${md5('/a')}=&expires=${time}`,
    `/a?md5=${md5('/a', `9${time}`)}&expires=9${time}`,
    `/%FF?md5=${md5('/\xff')}&expires=${time}`,
    `/\xe9?md5=${md5('/\xe9')}&expires=${time}`,
  ]) {
    expect(await verdicts(link), link).toEqual(['ok', 'refused'])
  }
})
