import { getSignedCookies, getSignedUrl } from '@aws-sdk/cloudfront-signer'
import EdgeAuth from 'akamai-edgeauth'
import qiniu from 'qiniu'
import { expect, it } from 'vitest'
import { cookieHeader } from '../../src/core/signer.ts'
import { createSigner, createVerifier, encodePath } from '../../src/index.ts'
import { alter, generateFiles } from '../support/generated.js'
import { AKAMAI_KEY, keyPair } from '../support/keys.js'
import { KEY, NOW } from '../support/links.js'

const clock = () => NOW
const HOST = 'https://cdn.test'

it("agrees with Qiniu's signer", () => {
  const options = { scheme: 'qiniu', keys: KEY, clock }
  const verifier = createVerifier(options)
  for (const { path, query, expires } of generateFiles(1)) {
    const official = new qiniu.cdn.CdnManager().createTimestampAntiLeechUrl(
      HOST,
      path.slice(1),
      query || null,
      KEY,
      expires,
    )
    const verdict = verifier.verify(official)
    expect(verdict, official).toMatchObject({ ok: true, expiresAt: expires })
    expect(createSigner(options).sign(HOST + verdict.url, { expiresIn: expires - NOW })).toBe(official)
    expect(verifier.verify(official, { now: expires + 1 }).reason).toBe('expired')
    for (const index of [HOST.length + 1, -1, -12])
      expect(verifier.verify(alter(official, index)).reason).toBe('mismatch')
  }
})

it("agrees with Akamai's signer", () => {
  for (const [index, { path: name, query, expires, choices }] of generateFiles(2, 1500).entries()) {
    const [useAcl, escapeEarly, salted, bound, started, labelled, ipv6, other] = choices
    const carrier = ['query', 'cookie', 'header'][index % 3]
    const algorithm = other ? 'sha256' : ['sha1', 'md5'][index % 2]
    const path = encodePath(name)
    const shared = { algorithm, escapeEarly, salt: salted ? 'pepper' : undefined }
    const ip = bound ? (ipv6 ? '2001:db8::1' : '192.0.2.7') : undefined
    const sessionId = labelled ? "user~1*'(x)" : undefined
    const data = labelled && escapeEarly ? '数据 a&b' : undefined
    const startsAt = started ? NOW - 5 : undefined
    const acl = useAcl ? ['/other/*', `${path.slice(0, -3)}?p*`] : undefined

    const auth = new EdgeAuth({
      key: AKAMAI_KEY,
      ...shared,
      ip,
      sessionId,
      payload: data,
      startTime: startsAt,
      endTime: expires,
    })
    const token = acl ? auth.generateACLToken(acl) : auth.generateURLToken(path)
    const request = (token, url = path) => ({
      ip,
      url: `${url}?${query}${carrier === 'query' ? `&__token__=${index % 2 ? token : encodeURIComponent(token)}` : ''}`,
      headers: carrier === 'cookie' ? { cookie: `a=b; __token__=${token}` } : { __token__: token },
    })

    const options = { scheme: 'akamai', keys: AKAMAI_KEY, clock, ...shared }
    const verifier = createVerifier({ ...options, carrier })
    expect(verifier.verify(request(token)), token).toMatchObject({ ok: true, expiresAt: expires })
    expect(verifier.verify(request(token, alter(path, 1))).reason).toBe(acl ? 'not-covered' : 'mismatch')
    expect(verifier.verify(request(alter(token, index % token.length))).ok).toBe(false)
    expect(verifier.verify({ ...request(token), ip: '192.0.2.8' }).ok).toBe(!bound)

    const signOptions = { expiresIn: expires - NOW, ip, sessionId, data, startsAt, acl }
    expect(createSigner({ ...options, carrier: 'header' }).signHeaders(path, signOptions)).toEqual({ __token__: token })
  }
})

it("agrees with CloudFront's signer", () => {
  const pairs = { RSA: keyPair('rsa', { modulusLength: 2048 }), EC: keyPair('ec', { namedCurve: 'P-256' }) }
  const keys = Object.entries(pairs).map(([id, { publicKey }]) => ({ id, key: publicKey }))
  const verifier = createVerifier({ scheme: 'cloudfront', keys, clock })

  for (const { path, query, expires, choices } of generateFiles(3)) {
    const [ecdsa, sha256, inCookies, bound, started, wildcard] = choices
    const keyPairId = ecdsa ? 'EC' : 'RSA'
    const { privateKey } = pairs[keyPairId]
    const base = { keyPairId, privateKey, algorithm: sha256 ? 'SHA256' : undefined }
    const raw = HOST + path + (query && `?${query}`)
    const canned = getSignedUrl({ ...base, url: raw, dateLessThan: new Date(expires * 1000) })
    const url = canned.replace(/.Expires=.*/, '')

    const Condition = { DateLessThan: { 'AWS:EpochTime': expires } }
    const terms = wildcard
      ? {
          policy: JSON.stringify(
            { Statement: [{ Resource: `http*://*.test${new URL(url).pathname.slice(0, -3)}*`, Condition }] },
            null,
            2,
          ),
        }
      : {
          dateLessThan: new Date(expires * 1000),
          dateGreaterThan: started ? new Date((NOW - 1) * 1000) : undefined,
          ipAddress: bound ? '192.0.2.0/24' : undefined,
        }
    const request = inCookies
      ? { url, headers: { cookie: cookieHeader(getSignedCookies({ ...base, ...terms, url })) }, ip: '::ffff:192.0.2.9' }
      : { url: getSignedUrl({ ...base, ...terms, url: raw }), ip: '192.0.2.9' }

    expect(verifier.verify(request), request.url).toMatchObject({
      ok: true,
      url: url.slice(HOST.length),
      expiresAt: expires - 1,
    })
    expect(verifier.verify(request, { now: expires }).reason).toBe('expired')
    expect(verifier.verify({ ...request, url: alter(request.url, HOST.length + 1) }).ok).toBe(false)
    expect(verifier.verify({ ...request, ip: '192.0.3.9' }).ok).toBe(wildcard || !bound)
    expect(verifier.verify(alter(canned, canned.indexOf('Signature=') + 30)).reason).toBe('mismatch')

    // RSA signatures are deterministic, so ours can be compared with the SDK's.
    if (ecdsa) continue
    const signer = createSigner({
      scheme: 'cloudfront',
      keys: { id: keyPairId, key: privateKey },
      algorithm: sha256 ? 'sha256' : 'sha1',
      clock,
    })
    const paramsOf = (link) => Object.fromEntries(new URL(link).searchParams)
    expect(paramsOf(signer.sign(url, { expiresIn: expires - NOW }))).toEqual(paramsOf(canned))
  }
})
