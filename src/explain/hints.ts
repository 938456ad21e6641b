import { encodeRaw } from '../core/encode.js'
import type { Engine } from '../core/engine.js'
import { Link } from '../core/link.js'
import type { Lifetime } from '../core/scheme.js'
import { parseTarget, type Target } from '../core/target.js'
import { isCalendar, parseTime } from '../core/time.js'
import type { Options, RequestDetails } from '../core/types.js'
import { PRESETS } from '../schemes/index.js'
import type { Format } from '../schemes/timestamp/format.js'
import { Budget, otherSchemeHint } from './search.js'
import { timeHints } from './time-hints.js'
import { searchTimestamps } from './timestamp-search.js'
import { engineIfValid, isGenuine, searchTokens } from './token-search.js'
import type { Hint } from './types.js'

export interface Case {
  readonly options: Options
  readonly engine: Engine
  /** Set for the timestamp family. */
  readonly format: Format | undefined
  readonly details: RequestDetails
  readonly now: number
}

function otherTokenScheme({ engine, details }: Case, target: Target): Hint[] | undefined {
  const keys = engine.keys.map(({ id, text }) => (id === undefined ? text : { id, key: text }))
  const preset = PRESETS.find(({ name, row }) => {
    const other = row || name === engine.settings.scheme.name ? undefined : engineIfValid({ scheme: name, keys })
    return other && isGenuine(other, new Link(other.settings, target, details))
  })
  return preset && [otherSchemeHint(preset.name)]
}

function findHints(subject: Case, target: Target, lifetime: Lifetime | undefined): Hint[] | undefined {
  const { options, engine, format, details, now } = subject
  const { tolerance } = engine.settings
  const budget = new Budget()
  const hints = format ? undefined : searchTokens(options, engine, target, details, budget)
  if (hints) return [...hints, ...(lifetime ? timeHints(lifetime, now, tolerance) : [])]

  const { origin } = new Link(engine.settings, target, details)
  const finding = searchTimestamps(target, format, { keys: engine.keys.map(({ text }) => text), origin, budget })
  if (!finding || !format || !finding.own) return finding?.hints ?? otherTokenScheme(subject, target)

  const { time, timeFormat } = finding.reading
  const { utcOffset, window } = format
  const written = parseTime(time, timeFormat, utcOffset)
  if (Number.isNaN(written)) return finding.hints
  const life = {
    notBefore: window.from === null ? null : written + window.from,
    expiresAt: window.to === null ? null : written + window.to,
  }
  return [
    ...finding.hints,
    ...timeHints(life, now, tolerance, isCalendar(timeFormat) ? { written, utcOffset } : undefined),
  ]
}

const RAW_CHARACTERS: Hint = {
  code: 'path-encoding',
  message: 'The link has raw characters, though its encoded form was hashed; send that form.',
}

/** The mistakes that reproduce a refused link's digest; `undefined` if none do. */
export function hintsFor(subject: Case, lifetime: Lifetime | undefined): Hint[] | undefined {
  // A link that was pasted with raw characters is searched as a browser would send it.
  const sent = encodeRaw(subject.details.url)
  const target = parseTarget(sent)
  const hints = target && findHints(subject, target, lifetime)
  const unexplained = sent !== subject.details.url && !hints?.some(({ code }) => code === 'path-encoding')
  return hints && unexplained ? [RAW_CHARACTERS, ...hints] : hints
}
