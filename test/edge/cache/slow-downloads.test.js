import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { expect, it, onTestFinished } from 'vitest'
import { chain } from '../../support/edge.js'
import { bytesOf, sendFile } from '../../support/files.js'
import { typeA } from '../../support/links.js'
import { eventually } from '../../support/system.js'

const SLICE = 5001
const BODY = bytesOf(4 * SLICE)

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')

/** Weak references to the slices that are made during this test. A spy would keep them alive. */
function watchSlices() {
  const slices = []
  const allocate = Buffer.allocUnsafeSlow
  Buffer.allocUnsafeSlow = (size) => {
    const bytes = allocate(size)
    if (size === SLICE) slices.push(new WeakRef(bytes.buffer))
    return bytes
  }
  onTestFinished(() => {
    Buffer.allocUnsafeSlow = allocate
  })
  return slices
}

function stallingWithin(req, res) {
  res.end = (bytes) => res.write(bytes.subarray(0, 2 * SLICE + 10))
  sendFile(req, res, BODY)
}

const stallingAfter = ({ headers }, res) =>
  headers.range === 'bytes=0-' && sendFile({ headers: { range: `bytes=0-${2 * SLICE - 1}` } }, res, BODY)

it.each([
  ['within its response', stallingWithin],
  ['on a later range', stallingAfter],
])('keeps no slice that a viewer has been sent, while the origin stalls %s', async (_name, handler) => {
  const slices = watchSlices()
  const { app, base } = await chain(handler, { sliceSize: SLICE })
  const reader = (await fetch(base + typeA('/a'), { headers: { range: 'bytes=0-' } })).body.getReader()
  for (let received = 0; received < 2 * SLICE; ) received += (await reader.read()).value.length
  await app.purge({ prefix: '/' })
  await eventually(() => {
    collectGarbage()
    expect(slices.map((slice) => slice.deref()?.byteLength)).toEqual([undefined, undefined])
  }, 5000)
  await reader.cancel()
})
