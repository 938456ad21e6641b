import { realpathSync } from 'node:fs'
import { ConfigError } from '../../core/errors.js'
import type { Upstream } from '../origin/upstream.js'
import type { SiteSettings } from './config.js'

export function compileUpstream(settings: SiteSettings): Upstream {
  const { origin, root, index, originHost: host, originCa: ca, stripHeaders } = settings
  const timeoutMs = 1000 * settings.originTimeout
  if (root !== undefined && origin === undefined) {
    const identity = realpathSync(root) + (index === undefined ? '' : `\0${index}`)
    return { root, index, identity, basePath: '', host: undefined, timeoutMs, stripHeaders }
  }
  if (origin === undefined || root !== undefined) {
    throw new ConfigError('origin', 'give exactly one of origin, root and authOnly')
  }
  const basePath = origin.pathname.replace(/\/$/, '')
  const identity = `${origin.origin}${basePath} ${host ?? ''}`
  return { url: origin.origin, ca, identity, basePath, host, timeoutMs, stripHeaders }
}
