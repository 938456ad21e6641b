import type { Explanation } from './types.js'
import { duration, timeText } from './words.js'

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
