// The edge logs from event listeners, where an exception would end the process. So a logger that a program hands it,
// which may lack pino's methods or may throw, is called only through this.
import type { Logger } from 'pino'
import type { ServerSettings } from '../sites/config.js'
import { createLogger, streamOf } from './logger.js'

type Level = 'info' | 'warn' | 'error'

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
  const methods = { info: logTo('info'), warn: logTo('warn', 'error'), error: logTo('error', 'warn'), isLevelEnabled }
  // The program's hooks get this as `request.log`, and may use all the rest of their logger.
  return new Proxy(methods, {
    get(_methods, name) {
      if (Object.hasOwn(methods, name)) return Reflect.get(methods, name)
      const member = Reflect.get(given, name)
      return typeof member === 'function' ? member.bind(given) : member
    },
  }) as Logger
}

export function loggerFor({ logger = true, logLevel }: ServerSettings): Logger {
  if (typeof logger === 'boolean') return createLogger({ level: logger ? logLevel : 'silent' })
  // `serve` passes one of our own.
  return streamOf(logger as Logger) ? (logger as Logger) : shielded(logger)
}
