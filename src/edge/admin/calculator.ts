import { readdirSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { extname } from 'node:path'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { choicesOf, describe } from './calculator/describe.js'
import { explainForm, identifyForm } from './calculator/explain.js'
import { fetchThrough } from './calculator/fetch.js'
import { type Edge, readForm, readSource } from './calculator/form.js'
import { sign } from './calculator/sign.js'

const PAGE = new URL('page/', import.meta.url)

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
}

/** The calculator page and its API. It signs with the keys of the edge's sites, if there is an edge, and never sends them. */
export function addCalculator(app: FastifyInstance, edge?: Edge): void {
  for (const file of readdirSync(PAGE)) {
    const type = TYPES[extname(file)]
    const path = file === 'index.html' ? '/' : `/${file}`
    if (type) app.get(path, async (_request, reply) => reply.type(type).send(await readFile(new URL(file, PAGE))))
  }
  const post = (name: string, answer: (body: unknown) => unknown) =>
    app.post(`/calculator/${name}`, ({ body }: FastifyRequest) => answer(body))

  app.get('/calculator/choices', () => choicesOf(edge?.sites().all ?? []))
  post('describe', (body) => describe(readSource(edge, body).options))
  post('sign', (body) => sign(readForm(edge, body)))
  post('explain', (body) => explainForm(readForm(edge, body)))
  post('identify', (body) => identifyForm(readForm(edge, body)))
  if (edge) post('fetch', (body) => fetchThrough(edge, readForm(edge, body)))
}
