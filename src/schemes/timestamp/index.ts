import { generateHexKey } from '../kit/fields.js'
import type { Family } from '../kit/mistakes.js'
import { definePreset } from '../kit/preset.js'
import { compileFormat } from './format.js'
import { optionsOf, signOptionsOf } from './options.js'
import { createScheme } from './scheme.js'
import { searchTimestamps } from './search.js'
import type { TimestampRow } from './vendors.js'
import { TIMESTAMP_ROWS } from './vendors.js'

function shapeOf({ layout, order, params: [sign, time] = [] }: TimestampRow): string {
  if (layout === 'token') return `/path?${sign}=TIME-RAND-UID-HASH`
  if (layout !== 'params') return layout === 'time-first' ? '/TIME/HASH/path' : '/HASH/TIME/path'
  return order === 'time-first' ? `/path?${time}=TIME&${sign}=HASH` : `/path?${sign}=HASH&${time}=TIME`
}

const family: Family = { search: searchTimestamps }

export const timestampPresets = TIMESTAMP_ROWS.map((row) =>
  definePreset({
    name: row.name,
    vendor: row.vendor,
    aliases: row.aliases,
    shape: shapeOf(row),
    options: optionsOf(row),
    signOptions: signOptionsOf(row),
    create: (_options, given, warn) => createScheme(compileFormat(row, given, warn)),
    generateKey: generateHexKey(16),
    family,
  }),
)
