import { sign, X509Certificate } from 'node:crypto'
import { keyPair } from './keys.js'

function der(tag, ...parts) {
  const body = Buffer.concat(parts)
  const length =
    body.length < 128
      ? [body.length]
      : body.length < 256
        ? [0x81, body.length]
        : [0x82, body.length >> 8, body.length & 255]
  return Buffer.concat([Buffer.from([tag, ...length]), body])
}

const sequence = (...parts) => der(0x30, ...parts)
const oid = (hex) => der(6, Buffer.from(hex, 'hex'))

/** A self-signed certificate for a host name, made here so that the tests need neither OpenSSL's tool nor a stored key. */
export function certificate(host) {
  const { privateKey, publicKey } = keyPair('ec', { namedCurve: 'P-256' })
  const ecdsaWithSha256 = sequence(oid('2a8648ce3d040302'))
  const name = sequence(der(0x31, sequence(oid('550403'), der(12, Buffer.from(host)))))
  const validity = sequence(der(23, Buffer.from('200101000000Z')), der(23, Buffer.from('491231000000Z')))
  const subjectKey = Buffer.from(publicKey.replace(/-----.*-----/g, ''), 'base64')
  const body = sequence(der(2, Buffer.from([1])), ecdsaWithSha256, name, validity, name, subjectKey)
  const signed = sequence(body, ecdsaWithSha256, der(3, Buffer.from([0]), sign('sha256', body, privateKey)))
  return { cert: new X509Certificate(signed).toString(), key: privateKey }
}
