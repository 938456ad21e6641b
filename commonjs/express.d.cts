import type { IncomingMessage, ServerResponse } from 'node:http'

// @ts-ignore Before 5.8, and with "module": "node16", TypeScript does not know that Node can require an ES module.
import entry = require('../dist/adapters/express/index.js')

declare const edgeseal: typeof entry.default & typeof entry
declare namespace edgeseal {
  type ExpressOptions<Request = IncomingMessage, Response = ServerResponse> = entry.ExpressOptions<Request, Response>
  type Middleware<Request, Response> = entry.Middleware<Request, Response>
  type RequestVerdict = entry.RequestVerdict
}
export = edgeseal
