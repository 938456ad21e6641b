// verify() beside its peers. Every input is a different link.
import { hash } from 'node:crypto'
import * as current from 'edgeseal'
import { Signature } from 'signed'
import { BASELINE, importBaseline } from './lib/baseline.js'
import { profileHere } from './lib/profile.js'
import { flat, KEY, rounds, table, timePerInput, whole } from './measure.js'

const paths = Array.from({ length: 20_000 }, (_, i) => `/videos/2026/clip-${i}.mp4`)
const now = Math.floor(Date.now() / 1000)

const peer = new Signature({ secret: KEY, ttl: 1800, hash: 'md5' })
const contenders = {
  signed: timePerInput(
    paths.map((path) => flat(peer.sign(path))),
    (link) => peer.verify(link).length > 0,
  ),
  md5: timePerInput(
    paths.map((path) => flat(`${path}-${now}-0123456789ab-0-${KEY}`)),
    (text) => hash('md5', text).length === 32,
  ),
}

const baseline = await importBaseline()
const SCHEMES = ['tencent-a', 'cdnetworks-a']
for (const scheme of SCHEMES) {
  // V8 compiles for what it has seen, so both builds do all the same work, the signing included.
  for (const [name, { createSigner, createVerifier }] of [
    [scheme, current],
    [`${scheme} baseline`, baseline],
  ]) {
    const signer = createSigner({ scheme, keys: KEY })
    const links = paths.map((path) => flat(signer.sign(path)))
    const expired = paths.map((path) => flat(signer.sign(path, { now: now - 3600 })))
    const { verify } = createVerifier({ scheme, keys: KEY })
    const twoKeys = createVerifier({ scheme, keys: ['theNewerKey02', KEY] })
    contenders[name] = timePerInput(links.map(flat), (link) => verify(link).ok)
    contenders[`${name} expired`] = timePerInput(expired, (link) => verify(link).reason === 'expired')
    contenders[`${name} unsigned`] = timePerInput(paths.map(flat), (link) => verify(link).reason === 'missing')
    contenders[`${name} second key`] = timePerInput(links, (link) => twoKeys.verify(link).keyIndex === 1)
  }
}

const result = await rounds(81, contenders)
const row = (label, cell) => [label, ...SCHEMES.map(cell)]
console.log(`signed: ${whole(result.median('signed'))} ns; bare MD5: ${whole(result.median('md5'))} ns\n`)
table(
  ['verify', ...SCHEMES],
  [
    row('ns for a good link', (scheme) => whole(result.median(scheme))),
    row('times as fast as `signed`', (scheme) => result.ratio('signed', scheme)),
    row(`times as fast as ${BASELINE}`, (scheme) => result.ratio(`${scheme} baseline`, scheme)),
    row('time in bare MD5s', (scheme) => result.ratio(scheme, 'md5')),
    ...['expired', 'unsigned', 'second key'].map((kind) =>
      row(`${kind}, in times of a good link`, (scheme) => result.ratio(`${scheme} ${kind}`, scheme)),
    ),
  ],
)
await profileHere(contenders['tencent-a'])
