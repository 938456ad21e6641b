// Times, durations and an explanation's details, as people read them.
import type { Explanation } from './types.js'

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
  ['s', 1],
] as const

/** The two largest units, such as `2 h 5 min`. */
export function duration(seconds: number): string {
  let rest = Math.abs(seconds)
  const parts = UNITS.flatMap(([unit, size]) => {
    const count = Math.floor(rest / size)
    rest %= size
    return count > 0 ? `${count} ${unit}` : []
  })
  return parts.slice(0, 2).join(' ') || '0 s'
}

export function offsetText(offset: number): string {
  return (offset < 0 ? '-' : '+') + new Date(Math.abs(offset) * 1000).toISOString().slice(11, 16)
}

export function timeText(seconds: number, offset?: number): string {
  const date = new Date((seconds + (offset ?? 0)) * 1000)
  if (Number.isNaN(date.getTime())) return 'out of range'
  return date
    .toISOString()
    .replace('T', ' ')
    .replace(/\.\d+Z$/, offset === undefined ? ' UTC' : ` ${offsetText(offset)}`)
}

/** `seconds` is the Unix time that the value shows, if it shows one. */
export type Row = [label: string, value: string, seconds?: number | null | undefined]

/** An explanation's details as labelled lines, for the terminal and the calculator page alike. */
export function rowsOf(explanation: Explanation): Row[] {
  const { fields, time, now, origin } = explanation
  const left = time?.secondsLeft ?? 0
  const rows: [string, string | null | undefined | false, Row[2]?][] = [
    ['Scheme', explanation.scheme],
    ...Object.entries(fields).map(([name, value]): [string, string] => [`Field ${name}`, value]),
    ['Token time', time && (time.local ? `${time.utc} (${time.local})` : time.utc), time?.written],
    ['Passes from', time?.notBefore != null && timeText(time.notBefore), time?.notBefore],
    [
      'Passes until',
      time &&
        (time.expiresAt === null
          ? 'no limit'
          : `${timeText(time.expiresAt)} (${duration(left)} ${left < 0 ? 'late' : 'left'})`),
      time?.expiresAt,
    ],
    ['Now', timeText(now), now],
    ['Hashed text', explanation.signedText],
    ['Expected', explanation.expected],
    ['Received', explanation.received],
    ['Cache key', explanation.cacheKey],
    [
      'Origin gets',
      origin &&
        [origin.url, ...Object.entries(origin.headers).map(([name, value]) => `${name}: ${value}`)].join(' with '),
    ],
  ]
  return rows.filter((row): row is Row => typeof row[1] === 'string')
}
