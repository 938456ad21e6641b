// The edge logs from event listeners, where an exception would end the process. So a logger that a program hands it,
// which may lack pino's methods or may throw, is called only through this.
import type { Level, Logger } from 'pino'
import type { ServerSettings } from '../sites/config.js'
import { createLogger, streamOf } from './logger.js'

function shielded(given: Partial<Logger>): Logger {
  let hasFailed = false
  function fail(error: unknown): void {
    if (hasFailed) return
    hasFailed = true
    const cause = error instanceof Error ? `: ${error.message}` : ''
    process.emitWarning(`logger: has failed, so log lines are being lost${cause}`, 'EdgesealWarning')
  }
  // pino replaces its methods when its level changes, so they are looked up at each call.
  const logTo =
    (level: Level, substitute = level) =>
    (...line: unknown[]) => {
      try {
        const log = given[level] ?? given[substitute]
        const result: unknown = log && Reflect.apply(log, given, line)
        if (result instanceof Promise) result.catch(fail)
      } catch (error) {
        fail(error)
      }
    }
  function isLevelEnabled(level: Level): boolean {
    try {
      return given.isLevelEnabled?.(level) ?? given[level] !== undefined
    } catch (error) {
      fail(error)
      return false
    }
  }
  // Fastify throws at each request unless it finds all the levels and `child`.
  const methods = {
    trace: logTo('trace'),
    debug: logTo('debug'),
    info: logTo('info'),
    warn: logTo('warn', 'error'),
    error: logTo('error', 'warn'),
    fatal: logTo('fatal', 'error'),
    child: (...bindings: unknown[]) => (given.child ? Reflect.apply(given.child, given, bindings) : logger),
    isLevelEnabled,
  }
  // The program's hooks get this as `request.log`, and may use the rest of their logger too.
  const logger: Logger = Object.setPrototypeOf(methods, given)
  return logger
}

export function loggerFor({ logger = true, logLevel }: ServerSettings): Logger {
  if (typeof logger === 'boolean') return createLogger({ level: logger ? logLevel : 'silent' })
  // `serve` passes one of our own.
  return streamOf(logger as Logger) ? (logger as Logger) : shielded(logger)
}
