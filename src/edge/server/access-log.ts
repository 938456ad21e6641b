// Each request's line in the log, and its part in the metrics.
import type { IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import { hostname } from 'node:os'
import { performance } from 'node:perf_hooks'
import type { DestinationStream, Logger } from 'pino'
import { isBareHost } from '../../core/target.js'
import type { Visit } from '../viewer/visit.js'
import { streamOf } from './logger.js'
import type { Metrics } from './metrics.js'

interface RequestLine {
  readonly site: string
  readonly method: string
  readonly url: string
  readonly status: number
  readonly reason: string | undefined
  /** In report mode, a request that was served in spite of its `reason`. */
  readonly wouldRefuse: true | undefined
  readonly cache: string | undefined
  /** Why the response was not stored, if `cache` is `BYPASS`. */
  readonly bypass: string | undefined
  readonly keyIndex: number | undefined
  readonly ip: string | undefined
  readonly ms: number
  readonly incomplete: true | undefined
  readonly fault: string | undefined
}

const PROCESS = `"pid":${process.pid},"hostname":${JSON.stringify(hostname())}`
const NEEDS_ESCAPE = /[^ !#-[\]-~]/

const escaped = (text: string) => (NEEDS_ESCAPE.test(text) ? JSON.stringify(text).slice(1, -1) : text)

/** The text that pino writes for `logger.info(line, 'request')` if the line has no fault. It gains 9% in `hit-4k-logs`. */
export function requestJson(line: RequestLine, time: number): string {
  const { site, method, url, status, reason, cache, bypass, keyIndex, ip } = line
  let json = `{"level":30,"time":${time},${PROCESS},"site":"${escaped(site)}","method":"${escaped(method)}","url":"${escaped(url)}","status":${status}`
  if (reason !== undefined) json += `,"reason":"${escaped(reason)}"`
  if (line.wouldRefuse) json += ',"wouldRefuse":true'
  if (cache !== undefined) json += `,"cache":"${cache}"`
  if (bypass !== undefined) json += `,"bypass":"${bypass}"`
  if (keyIndex !== undefined) json += `,"keyIndex":${keyIndex}`
  if (ip !== undefined) json += `,"ip":"${escaped(ip)}"`
  return `${json},"ms":${line.ms}${line.incomplete ? ',"incomplete":true' : ''},"msg":"request"}\n`
}

const COUNTED = Symbol('edgeseal.countedBytes')

/** The bytes that a connection has been given since the end of its last response. */
function newBytes(socket: Socket & { [COUNTED]?: number }): number {
  const counted = socket[COUNTED] ?? 0
  const written = socket.bytesWritten ?? counted
  socket[COUNTED] = written
  return written - counted
}

/** Counts and logs requests. */
export class AccessLog {
  private readonly metrics: Metrics
  private readonly logger: Logger
  private readonly stream: DestinationStream | undefined
  /** Known only for a logger of our own, since a program may change the level of its logger. */
  private readonly logsRequests: boolean | undefined

  constructor(metrics: Metrics, logger: Logger) {
    this.metrics = metrics
    this.logger = logger
    this.stream = streamOf(logger)
    this.logsRequests = this.stream && logger.isLevelEnabled('info')
  }

  /** Records a request that reached no site. */
  turnAway({ method }: IncomingMessage, status: number, reason: string, host?: string): void {
    this.metrics.site('').countRequest(reason, status)
    this.logger.info({ method, host: isBareHost(host) ? host : undefined, status, reason }, 'request')
  }

  /** Records the visit once its response has ended or broken off. */
  watch(visit: Visit): void {
    const logged = this.logsRequests ?? this.logger.isLevelEnabled('info')
    // A closed socket no longer knows its peer, so the address is read now.
    const ip = logged ? visit.ip : undefined
    // On the short path a small response has usually left by now. Going without the listener gains 6% in `hit-4k`.
    if (visit.res.writableFinished && visit.req.socket.writable) return void this.record(visit, logged, ip)
    // A pipelined response whose connection closes before its turn never closes itself, but its request does.
    const ending = visit.res.socket ? visit.res : visit.req
    ending.on('close', () => {
      try {
        this.record(visit, logged, ip)
      } catch (error) {
        this.logger.error({ err: error }, 'internal error')
      }
    })
  }

  private record(visit: Visit, logged: boolean, ip: string | undefined): void {
    const { req, res, site, cacheStatus, fault } = visit
    const verdict = visit.decision?.verdict
    const reason = verdict?.ok === false ? verdict.reason : undefined
    // nginx's code for a viewer who left before the answer.
    const status = res.headersSent ? res.statusCode : 499
    const ms = performance.now() - visit.startedAt
    const counters = this.metrics.site(site.name)
    const wouldRefuse = (reason && visit.wouldRefuse) || undefined
    counters.countRequest(wouldRefuse ? `would-refuse-${reason}` : (reason ?? cacheStatus ?? 'none'), status)
    counters.countResponse(ms / 1000, newBytes(req.socket))
    if (!logged && !fault) return

    const line: RequestLine = {
      site: site.name,
      method: visit.method,
      url: site.redact(visit.url),
      status,
      reason,
      wouldRefuse,
      cache: cacheStatus,
      bypass: visit.bypassCause,
      keyIndex: verdict?.ok ? (verdict.keyIndex ?? undefined) : undefined,
      ip,
      ms: Math.round(ms * 10) / 10,
      // Node also calls a response finished when its last write was cancelled.
      incomplete: res.writableFinished && !req.socket.destroyed ? undefined : true,
      fault,
    }
    if (fault) this.logger.warn(line, 'request')
    else if (this.stream) this.stream.write(requestJson(line, Date.now()))
    else this.logger.info(line, 'request')
  }
}
