import { type DestinationStream, type Logger, pino } from 'pino'
import { stdoutDestination } from './log-destination.js'

interface LogSettings {
  readonly level: string
  /** Default `'json'`. */
  readonly format?: 'json' | 'pretty'
  /** For `'pretty'`. Default: where standard output shows them. */
  readonly colors?: boolean
}

export const stdoutHasColors = (): boolean => process.stdout.isTTY === true && process.stdout.hasColors()

const STREAM = Symbol('edgeseal.logStream')

/** A logger on standard output that no fault of its reader or disk can hold up. */
export function createLogger({ level, format, colors }: LogSettings): Logger {
  const destination = stdoutDestination()
  const colored = format === 'pretty' && (colors ?? stdoutHasColors())
  const stream = {
    write: (line: string) => destination.write(format === 'pretty' ? prettyLine(line, colored) : line),
    flush: (done?: () => void) => destination.flush(done),
  }
  return Object.assign(pino({ level }, stream), { [STREAM]: stream })
}

/** Where a logger from `createLogger` takes finished JSON lines. Its children add members to each line, so they have none. */
export const streamOf = (logger: Logger): DestinationStream | undefined =>
  Object.hasOwn(logger, STREAM) ? Reflect.get(logger, STREAM) : undefined

const LEVELS: Readonly<Record<number, [name: string, color: number]>> = {
  10: ['TRACE', 90],
  20: ['DEBUG', 34],
  30: ['INFO', 32],
  40: ['WARN', 33],
  50: ['ERROR', 31],
  60: ['FATAL', 41],
}

interface Line extends Record<string, unknown> {
  level: number
  time: number
  err?: { stack?: string }
}

function messageOf(line: Line): string {
  if (line.msg !== 'request') return String(line.msg ?? '')
  const site = line.site === '*' ? undefined : (line.site ?? line.host)
  const notes = [site, line.ms === undefined ? undefined : `${line.ms} ms`, line.incomplete && 'incomplete', line.fault]
  const reason = line.wouldRefuse ? `would refuse: ${line.reason}` : line.reason
  return [line.status, line.cache, line.bypass, reason, line.method, line.url, ...notes]
    .filter((value) => value !== undefined)
    .join('  ')
}

/** Text from a viewer or an origin must not start a line of its own, or steer the terminal. */
const printable = (text: string) =>
  text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`)

/** Turns one of pino's lines into text for a person. */
export function prettyLine(json: string, colors: boolean): string {
  const line = JSON.parse(json) as Line
  const time = new Date(line.time)
  const clock = `${time.toTimeString().slice(0, 8)}.${String(time.getMilliseconds()).padStart(3, '0')}`
  const [name, color] = LEVELS[line.level] ?? [String(line.level), 0]
  const level = colors ? `\x1b[${color}m${name}\x1b[0m` : name
  const stack = line.err?.stack?.split('\n').map((text) => `    ${printable(text)}\n`) ?? []
  return `[${clock}] ${level}: ${printable(messageOf(line))}\n${stack.join('')}`
}
