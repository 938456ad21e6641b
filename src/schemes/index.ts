import { ConfigError } from '../core/errors.js'
import { akamai } from './akamai.js'
import { cloudfront } from './cloudfront.js'
import { google } from './google.js'
import { nginx } from './nginx.js'
import type { Preset } from './preset.js'
import { timestampPreset } from './timestamp/scheme.js'
import { TIMESTAMP_ROWS } from './timestamp/vendors.js'

export const PRESETS: readonly Preset[] = [...TIMESTAMP_ROWS.map(timestampPreset), nginx, google, akamai, cloudfront]

export function findPreset(name: unknown): Preset {
  const preset = PRESETS.find((candidate) => candidate.name === name)
  if (preset) return preset
  const names = PRESETS.map((candidate) => candidate.name).join(', ')
  throw new ConfigError('scheme', `${name === undefined ? 'is missing' : 'is not a preset'}; use one of ${names}`)
}
