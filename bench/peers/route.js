// One Fastify route: bare, behind a hook that takes one MD5, or behind the plugin of the build in `home`.
import { hash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import Fastify from 'fastify'

const { port, key, md5, home, scheme } = JSON.parse(process.argv[2])
const entryIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'))).exports['./fastify'].default
const plugin = home && (await import(pathToFileURL(join(home, entryIn(home)))))
const options = { scheme, keys: key }

const app = Fastify(scheme === 'cdnetworks-a' ? { rewriteUrl: plugin.rewriteUrl(options) } : {})
if (plugin) app.register(plugin.default, options)
if (md5) {
  // The limit of any guard. It hashes about as much as Type A does, and checks nothing.
  app.addHook('onRequest', (request, reply, done) => {
    if (hash('md5', request.raw.url.slice(0, -32) + key) === '') reply.code(403).send()
    else done()
  })
}
app.get('/videos/:id', (request, reply) => {
  reply.send({ id: request.params.id })
})
await app.listen({ host: '127.0.0.1', port })
