// Importing undici's index installs its Agent as the global dispatcher, which Node's own `fetch` then uses for the
// whole program. The two modules that the edge needs do nothing of the kind.
import type * as undici from 'undici'
// @ts-expect-error Only the index has types.
import untypedBuildConnector from 'undici/lib/core/connect.js'
// @ts-expect-error Only the index has types.
import UntypedPool from 'undici/lib/dispatcher/pool.js'

export const buildConnector: typeof undici.buildConnector = untypedBuildConnector
export const Pool: typeof undici.Pool = UntypedPool
