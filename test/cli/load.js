import { join } from 'node:path'
import { createVerifier } from '../../src/api.ts'
import { loadConfig } from '../../src/cli/config.ts'
import { withLinkOptions } from '../../src/cli/link-options.ts'
import { withWarnings } from '../../src/core/warnings.ts'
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
  const collect = (place, problem) => warnings.push(short(`${place}: ${problem}`))
  const paths = {
    config: text === undefined ? undefined : join(root, 'edge.yaml'),
    keyFile: flags.keyFile && join(root, flags.keyFile),
  }
  try {
    const { config, blame: bare } = loadConfig({ ...flags, ...paths }, env, use)
    const blame = (action) => withWarnings(collect, () => bare(action))
    if (use === 'serve') blame(() => readOptions('serve', config))
    if (use === 'serve') return { config, warnings, sites: blame(() => new Sites(config)) }
    const verifierFor = await withLinkOptions({ config, blame }, createVerifier)
    return { config, warnings, verify: (url) => verifierFor(url).verify(url) }
  } catch (error) {
    if (error.code !== 'ERR_EDGESEAL_CONFIG') throw error
    return { error: short(error.message), warnings }
  }
}
