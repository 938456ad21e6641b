import type { Logger } from 'pino'
import { RedisTier } from './redis/index.js'
import type { Tier } from './tier.js'

/** The edge's options that turn tiers on. */
interface TierSettings {
  readonly redis: string | undefined
}

/** One row for each tier, in the order in which they are asked. */
const TIERS: ((settings: TierSettings, logger: Logger) => Tier | undefined)[] = [
  ({ redis }, logger) => (redis ? new RedisTier(redis, logger) : undefined),
]

export const createTiers = (settings: TierSettings, logger: Logger): Tier[] =>
  TIERS.flatMap((create) => create(settings, logger) ?? [])
