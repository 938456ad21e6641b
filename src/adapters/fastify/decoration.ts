// `app.edgeseal`.
import type { FastifyInstance } from 'fastify'
import type { Signer, Verifier } from '../../api.js'
import { ConfigError } from '../../core/errors.js'
import { signerOf } from '../../core/signer.js'
import type { Registration } from './registration.js'

/** The type of `app.edgeseal`. */
export type Decoration = Pick<Signer, 'sign'> & Pick<Verifier, 'setKeys' | 'redact'>

/** The context that each of our decorations was made for. */
const contexts = new WeakMap<object, FastifyInstance>()

/** An application may have a decoration of this name itself, from before there was ours. Its own always wins. */
export function decorate(fastify: FastifyInstance, { plugin, server }: Registration): void {
  const inherited = (fastify as { edgeseal?: object }).edgeseal
  // Only the decoration of a parent's registration is replaced.
  if ('edgeseal' in fastify && (contexts.get(inherited as object) ?? fastify) === fastify) return

  function schemeSet() {
    if (!plugin.guard.pickSchemeSet) return plugin.guard.schemeSet
    const problem = "is a function, so app.edgeseal has no keys; use each tenant's verifier or signer"
    throw new ConfigError('verifier', problem, 'conflict')
  }
  const edgeseal: Decoration = {
    // Keys that can only verify are no error until something is signed.
    sign: (url, options) => signerOf(schemeSet().members[0]).sign(url, options),
    setKeys: (keys, index) => schemeSet().setKeys(keys, index),
    redact: (url) => server.redact(url),
  }
  contexts.set(edgeseal, fastify)
  // `decorate` refuses a name that the instance has as its own, and takes one that it only inherits.
  Object.setPrototypeOf(fastify, Object.assign(Object.create(Object.getPrototypeOf(fastify)), { edgeseal }))
}
