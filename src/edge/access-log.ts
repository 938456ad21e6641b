import type { ServerResponse } from 'node:http'
import type { Logger } from 'pino'
import type { Metrics } from './metrics.js'
import type { Visit } from './visit.js'

/** Counts and logs a request once its response has ended or broken off. */
export function watch(visit: Visit, res: ServerResponse, metrics: Metrics, logger: Logger): void {
  const logsAll = logger.isLevelEnabled('info')
  const started = logsAll ? performance.now() : undefined
  // A closed socket no longer knows its peer.
  const ip = logsAll ? visit.request.ip : undefined
  res.on('close', () => {
    const { request, site, cache, fault } = visit
    const reason = request.edgeseal?.ok === false ? request.edgeseal.reason : undefined
    // nginx's code for a viewer who left before the answer.
    const status = res.headersSent ? res.statusCode : 499
    metrics.countRequest(site.name, reason ?? cache ?? 'none', status)
    if (!logsAll && !fault) return

    const line = {
      site: site.name,
      method: request.method,
      url: site.guard.verifier.redact(visit.url),
      status,
      reason,
      cache,
      keyIndex: request.edgeseal?.ok ? (request.edgeseal.keyIndex ?? undefined) : undefined,
      ip,
      ms: started === undefined ? undefined : Math.round((performance.now() - started) * 10) / 10,
      incomplete: res.writableFinished ? undefined : true,
      fault,
    }
    logger[fault ? 'warn' : 'info'](line, 'request')
  })
}
