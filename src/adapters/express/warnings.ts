// Ways of mounting the middleware that leave files open. Nothing here decides about a request.
import type { EventEmitter } from 'node:events'
import { IncomingMessage, ServerResponse } from 'node:http'
import { Socket } from 'node:net'
import { emitWarning } from '../../core/errors.js'
import { splitTarget } from '../../core/target.js'
import { type Guard, NO_KEYS } from '../../guard/guard.js'
import { warnOfScopeUnder } from '../../guard/warnings.js'

/** As much of an Express 4 or 5 request as shows where the middleware stands. */
export interface Mounted {
  readonly url?: string | undefined
  readonly baseUrl?: string | undefined
  readonly route?: { readonly path?: unknown }
  readonly app?: { readonly _router?: Router; readonly router?: Router; path?(): string }
}

interface Router {
  readonly stack?: readonly Layer[]
}

interface Layer {
  readonly name?: string
  /** What `match` last found, in the versions where that returns only a boolean. */
  readonly path?: string
  match?(path: string): boolean | { path: string }
  handle(req: IncomingMessage, res: ServerResponse, next: (error?: { status?: number }) => void): void
}

/** Clients choose the spelling of a mount path, and the values of its parameters. */
const MAX_MOUNTS = 64

/** The folder that the middleware guards: its mount path, or the fixed start of a route such as `/paid/:id`. */
function mountOf({ baseUrl = '', route }: Mounted): string {
  return typeof route?.path === 'string' ? baseUrl + (/^([\w/.-]*)\/\{?[*:]/.exec(route.path)?.[1] ?? '') : baseUrl
}

/**
 * Whether express.static has a folder or file at `url`. It hides its root, so it is asked, with a response that looks
 * sent. It then redirects to a folder, and gives up on a file with a 500, before it opens that or calls `setHeaders`.
 */
function holds(layer: Layer, url: string): Promise<boolean> {
  return new Promise<boolean>((resolve) => {
    const req = Object.assign(new IncomingMessage(new Socket()), { method: 'HEAD', url })
    const res = Object.defineProperties(new ServerResponse(req), {
      headersSent: { value: true },
      end: { value: () => resolve(true), writable: true },
    })
    layer.handle(req, res, (error) => resolve(error?.status === 500))
  }).catch(() => false)
}

/** Express matches mount paths undecoded, and its file server decodes: /p%61id/a passes by a guard at /paid. */
function warnOfFileServers(mount: string, { app, baseUrl = '', url = '' }: Mounted, { policy }: Guard): void {
  const start = app?.path?.().length
  const folder = mount.slice(start)
  const file = (baseUrl + splitTarget(url).path).slice(start)
  const parent = folder.slice(0, folder.lastIndexOf('/')) || '/'
  const problem =
    `the guard is mounted at ${JSON.stringify(mount)}, and express.static above that has files there, so other ` +
    'spellings of their paths need no token. Mount the guard at /, and narrow it with scope'

  for (const layer of (app?._router ?? app?.router)?.stack ?? []) {
    const match = folder !== '' && layer.name === 'serveStatic' && layer.match?.(parent)
    if (!match) continue
    const above = ((match === true ? layer : match).path ?? '').replace(/\/$/, '').length
    // With redirect: false, a folder looks like nothing at all.
    for (const path of [folder, file]) {
      void holds(layer, path.slice(above)).then((isThere) => isThere && policy.warnOnce('app.use', problem))
    }
  }
}

/** Returns a check for each request, since only a request shows where the middleware has been mounted. */
export function mountWatcher(): (req: Mounted, guard: Guard) => void {
  const checked = new Set<string>()
  return (req, guard) => {
    const mount = mountOf(req)
    if (mount === '' || checked.has(mount) || checked.size >= MAX_MOUNTS || guard.schemeSet === NO_KEYS) return
    checked.add(mount)
    warnOfScopeUnder(mount, guard)
    warnOfFileServers(mount, req, guard)
  }
}

const GUARDED = Symbol.for('edgeseal.guarded')

/** Marks a listener for `upgrade` that checks links. */
export const markGuarded = <T extends object>(listener: T): T => Object.assign(listener, { [GUARDED]: true })

const watched = new WeakSet<EventEmitter>()

/**
 * Node hands a WebSocket handshake to the server's `upgrade` listeners, so no middleware ever sees it. This warns once
 * of an unguarded listener, also of one that comes later, as http-proxy-middleware's does.
 */
export function watchUpgrades(server: EventEmitter | undefined): void {
  if (!server || watched.has(server)) return
  watched.add(server)
  let hasWarned = false
  const check = (event: unknown, listener: object) => {
    if (hasWarned || event !== 'upgrade' || GUARDED in listener) return
    hasWarned = true
    emitWarning(
      'upgrade',
      "the server has an 'upgrade' listener that is not guarded, so WebSockets need no token. Use " +
        "server.on('upgrade', guard.upgrade(listener)), with noServer in ws and without ws: true in http-proxy-middleware",
    )
  }
  for (const listener of server.listeners('upgrade')) check('upgrade', listener)
  server.on('newListener', check)
}
