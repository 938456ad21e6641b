import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/system.js'

const namesIn = (file, declaration) =>
  readFileSync(join(ROOT, file), 'utf8')
    .match(declaration)
    .join()
    .match(/\b[A-Z]\w+/g)
    .sort()

// `export =` cannot pass a module's types on wholesale, so the files in commonjs/ list them.
it.each(['express', 'fastify'])('gives CommonJS users every type of edgeseal/%s', (name) => {
  const exported = namesIn(
    `dist/adapters/${name}/index.d.ts`,
    /^export (?:(?:type|interface) \w+|(?:type )?\{[^}]*\})/gm,
  )
  expect(namesIn(`commonjs/${name}.d.cts`, /^ +type \w+/gm)).toEqual(exported)
})
