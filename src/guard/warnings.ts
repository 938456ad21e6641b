// Misuse that Fastify and Express share. Nothing here decides about a request.
import type { ServerResponse } from 'node:http'
import type { OptionsInput } from '../api.js'
import type { Guard } from './guard.js'
import type { Policy } from './policy.js'

/** A scope names whole paths, so `/paid` guards nothing in a guard that only sees `/media/…`. It may be meant. */
export function warnOfScopeUnder(mount: string, { schemeSet, policy }: Guard): void {
  const paths = [(schemeSet.options as OptionsInput).scope?.only?.paths ?? []].flat()
  if (paths.length === 0 || !schemeSet.isExempt(mount) || paths.join().toLowerCase().includes(mount.toLowerCase()))
    return
  policy.warnOnce(
    'scope.only.paths',
    `lists nothing under ${JSON.stringify(mount)}, where the guard is mounted; write each path from the site's root`,
  )
}

/** `onReject` may return before it answers, as `res.sendFile` does, so only time suggests that it never will. */
const PATIENCE_SECONDS = 5

/** Calls `onReject`, and warns if that leaves the client waiting. It may still answer, as a tarpit does. */
export async function watchOnReject(policy: Policy, res: ServerResponse, onReject: () => unknown): Promise<void> {
  // Not awaited yet: a Fastify reply is a thenable, which settles only once it has been sent.
  const answering = onReject()
  if (!res.headersSent && !res.destroyed) {
    const timer = setTimeout(() => {
      if (res.headersSent) return
      policy.warnOnce('onReject', `sent nothing in ${PATIENCE_SECONDS} seconds; the client waits until it answers`)
    }, PATIENCE_SECONDS * 1000)
    timer.unref()
    res.once('close', () => clearTimeout(timer))
  }
  await answering
}
