import { pino } from 'pino'
import { onTestFinished } from 'vitest'
import { createAdmin } from '../../src/edge/admin/index.ts'
import { Sites } from '../../src/edge/sites/index.ts'
import { logSink } from './http.js'
import { KEY } from './links.js'

/** The admin server without a socket, before a stand-in for the edge. */
export function adminOf({ config, access = { local: true }, ...edge } = {}) {
  const sites = new Sites({ scheme: 'tencent-a', keys: KEY, origin: 'http://127.0.0.1:9', ...config })
  const { lines, stream } = logSink()
  const administered = { url: 'http://127.0.0.1:8080', sites: () => sites, health: () => 'ok', ...edge }
  const app = createAdmin(administered, access, pino(stream))
  onTestFinished(() => app.close())
  async function post(url, payload, headers) {
    const response = await app.inject({ method: 'POST', url, payload, headers })
    return { status: response.statusCode, ...response.json() }
  }
  return { get: (url, headers) => app.inject({ url, headers }), post, logs: lines }
}
