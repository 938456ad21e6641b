import type { Logger } from 'pino'
import { redisTier } from './redis/index.js'
import type { Tier } from './tier.js'

/** One row for each tier, under the option that turns it on, in the order in which they are asked. */
const TIERS = { redis: redisTier }

/** All the options that the rows read. */
type TierSettings = (typeof TIERS)[keyof typeof TIERS] extends (settings: infer S, logger: Logger) => unknown
  ? S
  : never

export const createTiers = (settings: TierSettings, logger: Logger): Tier[] =>
  Object.values(TIERS).flatMap((create) => create(settings, logger) ?? [])

export const hasTiers = (config: Readonly<Record<string, unknown>>): boolean =>
  Object.keys(TIERS).some((option) => config[option])
