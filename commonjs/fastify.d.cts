// @ts-ignore Before 5.8, and with "module": "node16", TypeScript does not know that Node can require an ES module.
import entry = require('../dist/adapters/fastify/index.js')

declare const edgeseal: typeof entry.default & typeof entry
declare namespace edgeseal {
  type Decoration = entry.Decoration
  type FastifyOptions = entry.FastifyOptions
  type RequestVerdict = entry.RequestVerdict
}
export = edgeseal
