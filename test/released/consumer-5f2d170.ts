// A program written against the types that commit 5f2d170 added. It must compile under `strict` without a change.
import { createServer } from 'node:http'
import { createVerifier } from 'edgeseal'
import guard, { type RequestVerdict } from 'edgeseal/express'
import plugin, { type Decoration } from 'edgeseal/fastify'
import wrap, { verdictOf } from 'edgeseal/fetch'
import Fastify from 'fastify'

const options = { anyOf: [{ scheme: 'tencent-a', keys: [process.env.CDN_KEY] }] }

const app = Fastify().register(plugin, options)
app.get('/key', { config: { edgeseal: { validity: 60 } } }, ({ edgeseal }) =>
  edgeseal?.cacheKey?.split('/').map((part) => part.length),
)
export const decoration: Decoration = app.edgeseal
export const link: string = app.edgeseal.sign('/a', { expiresIn: 600 })

export const verdict: RequestVerdict = createVerifier(options).verify(link)
export const scheme: string | undefined = verdict.scheme
// @ts-expect-error a misspelt field
verdict.cachKey

const middleware = guard(options)
createServer().on(
  'upgrade',
  middleware.upgrade((req, socket, head) => socket.end(`${req.edgeseal?.url} ${socket.remoteAddress} ${head.length}`)),
)

export const fetch = wrap(options, (request) => Response.json(verdictOf(request)?.keyIndex))
