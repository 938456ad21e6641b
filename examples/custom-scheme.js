// A link format of your own: /path?until=DEADLINE&mac=HMAC-SHA256.
// Pass it as `scheme`, or name this file on the command line: --scheme ./examples/custom-scheme.js
import { createHmac } from 'node:crypto'

const mac = (text, key) => createHmac('sha256', key).update(text).digest('base64url')

/** @type {import('edgeseal').Scheme<import('edgeseal').Token & { text: string }, string>} */
export default {
  name: 'until-mac',
  params: ['until', 'mac'],

  read({ path, query, params: [until, signature] }) {
    if (signature === undefined) return 'missing'
    if (!/^\d{10}$/.test(until ?? '')) return 'malformed'
    return { signature, expiresAt: Number(until), text: `${until}:${path}${query}` }
  },

  signature: (token, key) => mac(token.text, key),

  sign({ path, query }, key, { now, expiresIn = 1800 }) {
    const until = now + expiresIn
    return { params: `until=${until}&mac=${mac(`${until}:${path}${query}`, key)}` }
  },
}
