// keycdn.com/support/secure-token
import { ignoreWarning } from '../core/errors.js'
import { locationMistakes } from './kit/common-mistakes.js'
import { generateHexKey } from './kit/fields.js'
import { definePreset } from './kit/preset.js'
import { inQuery } from './nginx/carriers.js'
import { secureLinkScheme } from './nginx/scheme.js'
import { compileTemplate } from './nginx/template.js'

const CARRIER = inQuery(['token', 'expire'])

export const keycdn = definePreset({
  name: 'keycdn',
  vendor: 'KeyCDN',
  shape: '/path?token=HASH&expire=TIME',
  options: {},
  signOptions: {},
  create: () =>
    secureLinkScheme(CARRIER, compileTemplate('$uri$key$secure_link_expires', CARRIER.variables, false, ignoreWarning)),
  generateKey: generateHexKey(16),
  mistakes: ({ link }) => locationMistakes(link, true),
})
