// sign() beside its peers. Every input is a different path.
import * as current from 'edgeseal'
import { Signature } from 'signed'
import { BASELINE, importBaseline } from './lib/baseline.js'
import { profileHere } from './lib/profile.js'
import { flat, KEY, rounds, table, timePerInput, whole } from './measure.js'

const paths = Array.from({ length: 10_000 }, (_, i) => flat(`/videos/2026/clip-${i}.mp4`))
const baseline = await importBaseline()

/** Reading a link's last character makes V8 join its pieces, which every user of the link would pay for. */
function signing(sign, isGood) {
  if (!paths.every((path) => isGood(sign(path), path))) throw new Error('a link was refused')
  return timePerInput(paths, (path) => {
    const link = sign(path)
    return link.length > path.length + 32 && link.charCodeAt(link.length - 1) > 0
  })
}

const peer = new Signature({ secret: KEY, ttl: 1800, hash: 'md5' })
const contenders = {
  signed: signing(
    (path) => peer.sign(path),
    (link, path) => peer.verify(link) === path,
  ),
}

const SCHEMES = ['tencent-a', 'cdnetworks-a']
for (const scheme of SCHEMES) {
  // V8 compiles for what it has seen, so both builds do all the same work, the checking included.
  for (const [name, { createSigner, createVerifier }] of [
    [scheme, current],
    [`${scheme} baseline`, baseline],
  ]) {
    const signer = createSigner({ scheme, keys: KEY })
    const { verify } = createVerifier({ scheme, keys: KEY })
    const isGood = (link, path) => verify(link).url === path
    contenders[name] = signing((path) => signer.sign(path), isGood)
    contenders[`${name} expiresIn`] = signing((path) => signer.sign(path, { expiresIn: 600 }), isGood)
  }
}

const result = await rounds(61, contenders)
const row = (label, cell) => [label, ...SCHEMES.map(cell)]
console.log(`signed: ${whole(result.median('signed'))} ns\n`)
table(
  ['sign', ...SCHEMES],
  [
    row('ns for a link', (scheme) => whole(result.median(scheme))),
    row('times as fast as `signed`', (scheme) => result.ratio('signed', scheme)),
    row('with `expiresIn`, times as fast as `signed`', (scheme) => result.ratio('signed', `${scheme} expiresIn`)),
    row(`times as fast as ${BASELINE}`, (scheme) => result.ratio(`${scheme} baseline`, scheme)),
  ],
)
await profileHere(contenders['tencent-a'])
