import { pickCoreOptions } from '../core/options.js'
import type { Options } from '../core/types.js'
import { type ConfigFlags, importScheme, loadConfig } from './config.js'

/** Makes something from the core's options, wherever they were given. */
export async function withLinkOptions<T>(flags: ConfigFlags, make: (options: Options) => T): Promise<T> {
  const { config, blame } = loadConfig(flags)
  const options = pickCoreOptions(await importScheme(config))
  return blame(() => make(options))
}
