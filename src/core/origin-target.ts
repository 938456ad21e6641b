import type { Link } from './link.js'
import type { Settings } from './options.js'
import { appendParams, pickParams } from './query.js'

export interface OriginTargets {
  readonly stripped: string
  /** With the token that the link came with, if it was in the URL. */
  readonly kept: string
}

/** What an origin may be asked for. Parameters outside the cache key are left out, so they cannot poison an entry. */
export function originTargets({ keyQuery, params }: Settings, link: Link, exempt: boolean): OriginTargets {
  const query = keyQuery(exempt ? link.rawQuery : link.query)
  const stripped = link.path + query
  if (exempt) return { stripped, kept: stripped }
  const keptQuery = query === link.query ? link.rawQuery : appendParams(query, pickParams(link.rawQuery, params))
  return { stripped, kept: link.pathToken + link.path + keptQuery }
}
