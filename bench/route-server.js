// One Fastify route, with the plugin if a scheme is named.
import edgeseal, { rewriteUrl } from 'edgeseal/fastify'
import Fastify from 'fastify'
import { KEY } from './measure.js'

const [port, scheme] = process.argv.slice(2)
const options = { scheme, keys: KEY }
const app = Fastify(scheme === 'cdnetworks-a' ? { rewriteUrl: rewriteUrl(options) } : {})
if (scheme) app.register(edgeseal, options)
app.get('/videos/:id', (request, reply) => {
  reply.send({ id: request.params.id })
})
await app.listen({ host: '127.0.0.1', port: Number(port) })
