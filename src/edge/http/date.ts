import { type Headers, headerText } from './headers.js'

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec']

const WEEKDAY = '(?:mon|tue|wed|thu|fri|sat|sun)'
const LONG_WEEKDAY = '(?:mon|tues|wednes|thurs|fri|satur|sun)day'
const MONTH = `(?<month>${MONTHS.join('|')})`
const TIME = '(?<hour>[01]\\d|2[0-3]):(?<minute>[0-5]\\d):(?<second>[0-5]\\d|60)'

/** IMF-fixdate, RFC 850 and asctime. A cache matches them in any case (RFC 9111, section 4.2). */
const FORMATS = [
  `${WEEKDAY}, (?<day>\\d\\d) ${MONTH} (?<year>\\d{4}) ${TIME} GMT`,
  `${LONG_WEEKDAY}, (?<day>\\d\\d)-${MONTH}-(?<year>\\d\\d) ${TIME} GMT`,
  `${WEEKDAY} ${MONTH} (?<day>[ \\d]\\d) ${TIME} (?<year>\\d{4})`,
].map((format) => new RegExp(`^${format}$`, 'i'))

/** The latest year with these two digits that is at most 50 years ahead. */
function fullYear(digits: number): number {
  const latest = new Date().getUTCFullYear() + 50
  return latest - ((latest - digits) % 100)
}

/**
 * An HTTP date (RFC 9110, section 5.6.7) in Unix seconds, or NaN, with which every comparison is false.
 * `Date.parse` will not do: it takes `3600` for a year, and reads asctime in the local time zone.
 */
export function parseHttpDate(header: Headers[string] | undefined): number {
  if (header === undefined) return Number.NaN
  const text = headerText(header).trim()
  for (const format of FORMATS) {
    const parts = format.exec(text)?.groups
    if (!parts) continue
    const { year = '', month = '', day, hour, minute, second } = parts
    const date = new Date(0)
    date.setUTCFullYear(year.length === 2 ? fullYear(+year) : +year, MONTHS.indexOf(month.toLowerCase()), Number(day))
    if (date.getUTCDate() !== Number(day)) break
    return date.getTime() / 1000 + Number(hour) * 3600 + Number(minute) * 60 + Number(second)
  }
  return Number.NaN
}

let latest = { second: Number.NaN, text: '' }

/** The present as the value of a `Date` header. */
export function httpDateNow(): string {
  const second = Math.floor(Date.now() / 1000)
  if (second !== latest.second) latest = { second, text: new Date(second * 1000).toUTCString() }
  return latest.text
}
