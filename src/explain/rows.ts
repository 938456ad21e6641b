import type { Explanation } from './types.js'
import { duration, timeText } from './words.js'

/** An explanation's details as labelled lines, for the terminal and the calculator page alike. */
export function rowsOf(explanation: Explanation): [label: string, value: string][] {
  const { fields, time, now, origin } = explanation
  const left = time?.secondsLeft ?? 0
  const rows: [string, string | null | undefined | false][] = [
    ['Scheme', explanation.scheme],
    ...Object.entries(fields).map(([name, value]): [string, string] => [`Field ${name}`, value]),
    ['Token time', time && (time.local ? `${time.utc} (${time.local})` : time.utc)],
    ['Passes from', time?.notBefore != null && timeText(time.notBefore)],
    [
      'Passes until',
      time &&
        (time.expiresAt === null
          ? 'no limit'
          : `${timeText(time.expiresAt)} (${duration(left)} ${left < 0 ? 'late' : 'left'})`),
    ],
    ['Now', timeText(now)],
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
  return rows.filter((row): row is [string, string] => typeof row[1] === 'string')
}
