// What a manifest format provides, and the helpers that all formats need. Text is a body's bytes as Latin-1.
import { performance } from 'node:perf_hooks'
import { setImmediate } from 'node:timers/promises'
import { GatewayError } from '../../http/gateway-error.js'
import type { PlaylistRules, SiteScheme } from '../../sites/site.js'
import type { Admission } from '../admission.js'
import type { AdmittedVisit } from '../visit.js'

/** A kind of file that names other files for a player. */
export interface ManifestFormat {
  /** Matches the path and query of its files. */
  readonly url: RegExp
  /** Matches their `Content-Type`. */
  readonly mediaType: RegExp
  /** Matches, globally, the parameters with which a player asks for a later version of one manifest. */
  readonly versionParams: RegExp
  /** `undefined` if the site does not rewrite this format for a scheme's requests. */
  rulesFor(scheme: SiteScheme): PlaylistRules | undefined
  /** The most seconds for which it may be cached, if it is live. Unless the text is `complete`, it is the start. */
  lifetimeOf(text: string, complete: boolean): number | undefined
  /** Reads it as a file at the visit's path and host. Rejects with `Unreadable` past a limit. */
  read(text: string, visit: AdmittedVisit, rules: PlaylistRules): Promise<Manifest>
}

/**
 * How far a manifest has come. Players never reload a `'film'`. One that has `'ended'` could have been live, and one
 * that is `'after-live'` shows that it was.
 */
export type Stage = 'film' | 'live' | 'after-live' | 'ended'

/** All that is the same for every viewer of one version of a manifest. It must not keep a visit alive. */
export interface Manifest {
  /** The bytes of memory that it keeps alive. */
  readonly weight: number
  /** It has the origin's address or base path, and so changes even for a viewer who gets no tokens. */
  readonly namesOrigin: boolean
  /** The running time that it states, in seconds. */
  readonly duration: number
  readonly stage: Stage
  /** One viewer's copy, in which segments outlast the link by `runningTime` seconds. */
  write(admission: Admission, runningTime: number): Promise<Buffer>
}

/** The manifest is past a limit or cannot be decoded. That is a fault only if it has to be signed. */
export class Unreadable extends GatewayError {
  constructor(message: string) {
    super(502, message)
  }
}

/** How long one manifest may hold the event loop before other requests get a turn. */
const TURN_MS = 5

export async function inTurns<T>(items: readonly T[], handle: (item: T) => void): Promise<void> {
  let turnEnds = performance.now() + TURN_MS
  for (const item of items) {
    handle(item)
    if (performance.now() < turnEnds) continue
    await setImmediate()
    turnEnds = performance.now() + TURN_MS
  }
}
