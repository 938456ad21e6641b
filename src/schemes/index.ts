import { akamai } from './akamai.js'
import { bunny } from './bunny.js'
import { cloudflare } from './cloudflare.js'
import { cloudfront } from './cloudfront/index.js'
import { fastly } from './fastly.js'
import { gcore } from './gcore.js'
import { google } from './google.js'
import { keycdn } from './keycdn.js'
import { nginx } from './nginx/index.js'
import { tencentVod } from './tencent-vod.js'
import { timestampPresets } from './timestamp/index.js'
import { trafficserver } from './trafficserver.js'
import { upyun } from './upyun.js'

/** The one list. Option checks, flags, help, the calculator's form, `explain` and the public types follow from it. */
export const PRESETS = [
  ...timestampPresets,
  nginx,
  google,
  akamai,
  cloudfront,
  bunny,
  cloudflare,
  fastly,
  gcore,
  keycdn,
  tencentVod,
  upyun,
  trafficserver,
] as const
