import { join } from 'node:path'
import { createSchemeSet } from '../../src/api.ts'
import { loadConfig } from '../../src/cli/config.ts'
import { withLinkOptions } from '../../src/cli/link-options.ts'
import { findingText, warnTo } from '../../src/core/errors.ts'
import { readOptions } from '../../src/edge/sites/config.ts'
import { Sites } from '../../src/edge/sites/index.ts'
import { folder } from '../support/system.js'

/**
 * Loads `text` as edge.yaml, as `serve` does or, with `use: 'links'`, as `verify` does.
 * The messages have the temporary folder taken out.
 */
export async function tryConfig(text, { env = {}, flags = {}, files = {}, use = 'links' } = {}) {
  const root = folder({ ...files, ...(text !== undefined && { 'edge.yaml': text }) })
  const short = (message) => message.replaceAll(`${root}/`, '')
  const warnings = []
  const collect = warnTo((finding) => warnings.push(short(findingText(finding))))
  const paths = {
    config: text === undefined ? undefined : join(root, 'edge.yaml'),
    keyFile: flags.keyFile && join(root, flags.keyFile),
  }
  try {
    const { config, placing } = loadConfig({ ...flags, ...paths }, env, use, collect)
    if (use === 'serve') placing((warn) => readOptions('serve', config, warn))
    if (use === 'serve') return { config, warnings, sites: placing((warn) => new Sites(config, warn)) }
    const schemeSetFor = await withLinkOptions({ config, placing }, createSchemeSet)
    return { config, warnings, verify: (url) => schemeSetFor(url).decide(url).verdict }
  } catch (error) {
    if (error.code !== 'ERR_EDGESEAL_CONFIG') throw error
    return { error: short(error.message), warnings }
  }
}
