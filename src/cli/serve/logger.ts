import { type Logger, pino } from 'pino'
import type { Plan } from './plan.js'

const REQUEST_FIELDS = ['status', 'cache', 'reason', 'method', 'url']

function oneLine(line: Record<string, unknown>): string {
  if (line.msg !== 'request') return String(line.msg)
  const site = line.site === '*' ? undefined : (line.site ?? line.host)
  const notes = [site, line.ms === undefined ? undefined : `${line.ms} ms`, line.incomplete && 'incomplete', line.fault]
  return [...REQUEST_FIELDS.map((name) => line[name]), ...notes].filter((value) => value !== undefined).join('  ')
}

export async function createLogger({ logLevel: level, logFormat }: Plan): Promise<Logger> {
  if (logFormat === 'json') return pino({ level })
  const { default: pretty } = await import('pino-pretty')
  return pino({ level }, pretty({ sync: true, include: 'time,level,err', messageFormat: oneLine }))
}
