// What an adapter or the edge does about a verdict, whichever verifier gave it.
import { checkChoice, checkFlag, checkTexts } from '../core/check.js'
import { ConfigError, emitWarning } from '../core/errors.js'
import type { Refused } from '../core/types.js'

export interface PolicyOptions {
  /** `'report'` lets everything through and logs what would be refused. Default `'enforce'`. */
  mode?: 'enforce' | 'report'
  /** Adds `x-edgeseal-reason` to a refusal. Default `false`. */
  exposeReason?: boolean
  /** The status for a link that has expired. Default 403. */
  expiredStatus?: 403 | 410
  /** The methods that a link authorises, since few schemes sign the method. Default `['GET', 'HEAD']`. */
  methods?: readonly string[]
}

/** As much of pino as is needed. */
export interface Logger {
  warn(details: object, message: string): void
}

export const POLICY_OPTIONS = ['mode', 'exposeReason', 'expiredStatus', 'methods']

/** The edge's table of options shows these too. */
export const POLICY_DEFAULTS = { mode: 'enforce', exposeReason: false, expiredStatus: 403 } as const

export interface Refusal {
  readonly status: 403 | 410
  readonly headers: Record<string, string>
  /** Plain text. */
  readonly body: string
}

export const PLAIN_TEXT = { 'content-type': 'text/plain; charset=utf-8' }

const consoleLogger: Logger = { warn: (details, message) => console.warn(message, JSON.stringify(details)) }

function readMethods(value: unknown = ['GET', 'HEAD']): string[] {
  const methods = checkTexts('methods', value).map((method) => method.toUpperCase())
  if (methods.length > 0 && methods.every((method) => /^[A-Z-]+$/.test(method))) return methods
  throw new ConfigError('methods', "must list HTTP methods, such as ['GET', 'HEAD']")
}

function readExpiredStatus(value: unknown = POLICY_DEFAULTS.expiredStatus): 403 | 410 {
  if (value === 403 || value === 410) return value
  throw new ConfigError('expiredStatus', 'must be the number 403 or 410')
}

export function checkLogger(logger: Logger | undefined): Logger | undefined {
  if (logger === undefined || typeof logger?.warn === 'function') return logger
  throw new ConfigError('logger', 'must have a warn method')
}

export class Policy {
  readonly enforces: boolean
  readonly methods: readonly string[]
  private readonly exposeReason: boolean
  private readonly expiredStatus: 403 | 410
  private readonly warned = new Set<string>()

  constructor(options: PolicyOptions) {
    this.enforces = checkChoice('mode', options.mode, ['enforce', 'report'], POLICY_DEFAULTS.mode) === 'enforce'
    this.methods = readMethods(options.methods)
    this.exposeReason = checkFlag('exposeReason', options.exposeReason, POLICY_DEFAULTS.exposeReason)
    this.expiredStatus = readExpiredStatus(options.expiredStatus)
  }

  refusal({ reason }: Refused): Refusal {
    const status = reason === 'expired' ? this.expiredStatus : 403
    const headers: Record<string, string> = { 'cache-control': 'no-store' }
    if (this.exposeReason) headers['x-edgeseal-reason'] = reason
    return { status, headers, body: status === 410 ? 'Gone\n' : 'Forbidden\n' }
  }

  /** `url` is a function, since masking costs more than refusing, and the level may be off. */
  log(given: Logger | undefined, { reason }: Refused, method: string | undefined, url: () => string | undefined): void {
    const logger = given ?? (this.enforces ? undefined : consoleLogger)
    // A level that is off is a function called noop, in pino and in Fastify without a logger.
    if (logger && logger.warn.name !== 'noop') {
      const message = this.enforces ? 'edgeseal refused the request' : 'edgeseal would refuse the request'
      logger.warn({ reason, method, url: url() }, message)
    } else if (!this.enforces) {
      this.warnOnce('mode', "'report' let a bad link pass, and nothing logged it; turn the logger on, at level warn")
    }
  }

  /** For a slip that shows only in a request. */
  warnOnce(option: string, problem: string): void {
    if (this.warned.has(option)) return
    this.warned.add(option)
    emitWarning(option, problem)
  }
}
