import { checkLifetime } from '../core/engine.js'
import type { Lifetime } from '../core/scheme.js'
import type { CalendarTime, MarkedHint } from '../schemes/kit/mistakes.js'
import { duration, offsetText } from './words.js'

const HOUR = 3600
/** A clock is wrong by drift or by a zone. A link that is later than any zone could make it has simply run out. */
const LARGEST_CLOCK_ERROR = 14 * HOUR
const ZONES = [
  0,
  ...Array.from({ length: 27 }, (_, index) => index - 12),
  -3.5,
  3.5,
  4.5,
  5.5,
  5.75,
  6.5,
  9.5,
  10.5,
].map((hours) => hours * HOUR)

/** For a link whose digest is right and whose time is not. */
export function timeHints(lifetime: Lifetime, now: number, tolerance: number, calendar?: CalendarTime): MarkedHint[] {
  const refused = checkLifetime(lifetime, now, tolerance)
  if (!refused) return []

  if (calendar) {
    // A zone fits if the link, read in it, was made in the past and is still good.
    const ageIn = (zone: number) => now - (calendar.written + calendar.utcOffset - zone)
    const fitting = ZONES.filter(
      (zone) => ageIn(zone) >= 0 && !checkLifetime(lifetime, now + zone - calendar.utcOffset, tolerance),
    )
    const zone = fitting.includes(0) ? 0 : fitting.sort((a, b) => ageIn(a) - ageIn(b))[0]
    if (zone !== undefined) {
      const fix = `if the link is new, write its time in UTC${offsetText(calendar.utcOffset)}`
      return [{ code: 'time-zone', text: `The time would pass if read in UTC${offsetText(zone)}; ${fix}.` }]
    }
  }

  const early = refused.reason === 'not-yet-valid'
  const gap = early ? (lifetime.notBefore ?? now) - now : now - (lifetime.expiresAt ?? now)
  if (!early && gap > LARGEST_CLOCK_ERROR) return []
  const cause = early
    ? "unless it is meant to start later, the signer's clock is ahead"
    : "if it was made just now, the signer's clock is behind"
  return [
    {
      code: 'clock',
      text: `The link is ${duration(gap)} ${early ? 'early' : 'late'}; ${cause}, so set both clocks by NTP.`,
    },
  ]
}
