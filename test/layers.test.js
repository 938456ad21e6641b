import { expect, it } from 'vitest'
import { importsOf } from './support/imports.js'

it.each([
  ['index.js', ['core', 'explain', 'schemes'], []],
  ['adapters/express.js', ['adapters', 'core', 'schemes'], []],
  ['adapters/fastify.js', ['adapters', 'core', 'schemes'], ['fastify-plugin']],
  // No explain on the request path, and no Redis client until it is asked for.
  [
    'edge/index.js',
    ['adapters', 'core', 'edge', 'redis', 'schemes'],
    ['@fastify/proxy-addr', 'fastify', 'lru-cache', 'mrmime', 'pino', 'undici'],
  ],
  ['cli/program.js', ['cli', 'core', 'edge', 'explain', 'redis', 'schemes'], ['commander', 'yaml']],
])('%s loads only %j and %j', (entry, folders, packages) => {
  const loaded = importsOf(entry)
  expect([...new Set(loaded.files.flatMap((file) => file.split('/').slice(0, -1).slice(0, 1)))].sort()).toEqual(folders)
  expect(loaded.packages).toEqual(packages)
})
