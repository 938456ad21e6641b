// Finds the hints for a refused link: damage on its way, the signer's mistakes, and a wrong clock or zone.

import type { SchemeEntry } from '../api.js'
import { encodeRaw } from '../core/encode.js'
import { checkLifetime, type KeyedScheme } from '../core/keyed-scheme.js'
import type { Lifetime } from '../core/scheme.js'
import { parseTarget } from '../core/target.js'
import type { RequestDetails } from '../core/types.js'
import { ALL_PRESETS } from '../schemes/catalog.js'
import { otherSchemeHint, usualMistakes } from '../schemes/kit/common-mistakes.js'
import { Budget, type CalendarTime, type Diagnosis, type MarkedHint } from '../schemes/kit/mistakes.js'
import type { Preset } from '../schemes/kit/preset.js'
import { findAlteration } from './alterations.js'
import { keyedIfValid, searchTokens } from './token-search.js'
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
function timeHints(lifetime: Lifetime, now: number, tolerance: number, calendar?: CalendarTime): MarkedHint[] {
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

export interface Case {
  readonly options: SchemeEntry
  readonly keyed: KeyedScheme
  /** `undefined` for a user's own scheme. */
  readonly preset: Preset | undefined
  readonly details: RequestDetails
  readonly now: number
}

const FAMILIES = [...new Set(ALL_PRESETS.flatMap(({ family }) => family ?? []))]

/** Another preset, outside the families, for which the link is right as it stands. */
function otherPreset({ keyed, details }: Case): Diagnosis | undefined {
  const keys = keyed.keyOptions
  const preset = ALL_PRESETS.find(({ name, family }) => {
    const other = family || name === keyed.scheme.name ? undefined : keyedIfValid({ scheme: name, keys })
    const link = other?.read(details)
    return link && other?.isGenuine(link)
  })
  return preset && { hints: [otherSchemeHint(preset.name)] }
}

function find(subject: Case, lifetime: Lifetime | undefined): Diagnosis | undefined {
  const { keyed, preset, details } = subject
  const options = { ...subject.options }
  const target = parseTarget(details.url)
  const link = keyed.read(details)
  if (!target || !link) return undefined

  const budget = new Budget()
  if (!preset?.family) {
    const suspect = { options, params: keyed.params, target, link }
    const hints = searchTokens(preset?.mistakes ?? usualMistakes, suspect, keyed, details, budget)
    if (hints) return { hints, lifetime }
  }
  const search = { keys: keyed.keys.map(({ text }) => text), origin: link.origin, budget }
  for (const family of FAMILIES) {
    const diagnosis = family.search(target, family === preset?.family ? options : undefined, search)
    if (diagnosis) return diagnosis
  }
  return otherPreset(subject)
}

function findHints(subject: Case, lifetime: Lifetime | undefined): MarkedHint[] | undefined {
  const diagnosis = find(subject, lifetime)
  if (!diagnosis?.lifetime) return diagnosis?.hints
  return [
    ...diagnosis.hints,
    ...timeHints(diagnosis.lifetime, subject.now, subject.keyed.tolerance, diagnosis.calendar),
  ]
}

const RAW_CHARACTERS: MarkedHint = {
  code: 'path-encoding',
  text: 'The link has raw characters, though its encoded form was hashed; send that form.',
}

function signerHints(subject: Case, lifetime: Lifetime | undefined): MarkedHint[] | undefined {
  // A link that was pasted with raw characters is searched as a browser would send it.
  const sent = encodeRaw(subject.details.url)
  const { headers, ip, method } = subject.details
  const hints = findHints({ ...subject, details: { url: sent, headers, ip, method } }, lifetime)
  const unexplained = sent !== subject.details.url && !hints?.some(({ code }) => code === 'path-encoding')
  return hints && unexplained ? [RAW_CHARACTERS, ...hints] : hints
}

/** What was done to a refused link, and the mistakes that reproduce its digest; `undefined` if nothing is found. */
export function hintsFor(subject: Case, lifetime: Lifetime | undefined): MarkedHint[] | undefined {
  const { keyed, details } = subject
  const alteration = findAlteration(keyed, details)
  if (!alteration) return signerHints(subject, lifetime)
  if (alteration.url === undefined) return alteration.hints

  const repaired = { url: alteration.url, headers: details.headers, ip: details.ip, method: details.method }
  const link = keyed.read(repaired)
  const life = link && keyed.isGenuine(link) ? keyed.grantOf(link) : undefined
  return [...alteration.hints, ...(signerHints({ ...subject, details: repaired }, life) ?? [])]
}
