import { realpath } from 'node:fs/promises'
import type { Socket } from 'node:net'
import { join, relative, sep } from 'node:path'
import { type Duplex, duplexPair } from 'node:stream'
import fastifyStatic from '@fastify/static'
import Fastify from 'fastify'
import { Pool } from 'undici'
import { percentDecode, splitTarget } from '../../core/target.js'

/** Symbolic links are followed first, so one that leads out of the folder or to a dot file counts as missing. */
async function isServable(root: string, path: string): Promise<boolean> {
  const file = await realpath(join(root, path)).catch(() => undefined)
  if (file === undefined || !file.startsWith(join(root, sep))) return false
  return !relative(root, file)
    .split(sep)
    .some((name) => name.startsWith('.'))
}

function connectedPair(): [Duplex, Duplex] {
  const [client, server] = duplexPair()
  client.once('close', () => server.destroy())
  // Ending, not destroying, lets the client read what was already written.
  server.once('close', () => client.push(null))
  return [client, server]
}

/**
 * Makes a folder an origin like any other, so that it shares the cache, ranges and playlists.
 * Its server is reached through streams in memory: a port would offer the files, unguarded, to every local user.
 */
export function folderPool(root: string): Pool {
  const notFound = 'Not found\n'
  const app = Fastify({ http: { maxHeaderSize: 64 * 1024 } })
  app.register(fastifyStatic, { root, serve: false, index: false, dotfiles: 'ignore', cacheControl: false })
  app.setNotFoundHandler((_request, reply) => reply.code(404).send(notFound))
  app.setErrorHandler((error: { statusCode?: number }, _request, reply) => reply.code(error.statusCode ?? 500).send(''))
  app.get('/*', async (request, reply) => {
    const path = percentDecode(splitTarget(request.url).path)
    return path !== undefined && (await isServable(root, path)) ? reply.sendFile(path) : reply.code(404).send(notFound)
  })

  return new Pool('http://folder.invalid', {
    connect: (_options, connected) => {
      app.ready((error) => {
        if (error) return connected(error, null)
        const [client, server] = connectedPair()
        app.server.emit('connection', server)
        connected(null, client as Socket)
      })
    },
  })
}
