import { expect, it } from 'vitest'
import { importsOf } from './support/imports.js'

it.each([
  ['index.js', ['core', 'explain', 'schemes'], []],
  ['adapters/express/index.js', ['adapters', 'core', 'guard', 'schemes'], []],
  ['adapters/fastify/index.js', ['adapters', 'core', 'guard', 'schemes'], ['fastify-plugin']],
  // No explain on the request path, and no Redis client until it is asked for.
  [
    'edge/index.js',
    ['core', 'edge', 'guard', 'redis', 'schemes'],
    [
      '@fastify/proxy-addr',
      'fastify',
      'lru-cache',
      'mrmime',
      'pino',
      'undici/lib/core/connect.js',
      'undici/lib/dispatcher/pool.js',
    ],
  ],
  ['cli/program.js', ['cli', 'core', 'edge', 'explain', 'guard', 'redis', 'schemes'], ['commander', 'mrmime', 'yaml']],
])('%s loads only %j and %j', (entry, folders, packages) => {
  const loaded = importsOf(entry)
  expect([...new Set(loaded.files.flatMap((file) => file.split('/').slice(0, -1).slice(0, 1)))].sort()).toEqual(folders)
  expect(loaded.packages).toEqual(packages)
})
