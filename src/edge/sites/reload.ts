import { ConfigError, ignoreWarning, type Warn } from '../../core/errors.js'
import { compileServer, type EdgeInput, needingRestart, type ServerSettings } from './config.js'
import { Sites } from './index.js'
import { rowsAt } from './options.js'

/** The sites of a reload are compiled for the mode that is running, so they may not suit the one that it names. */
function faultAtStart(config: EdgeInput): string {
  try {
    new Sites(config, ignoreWarning)
    return ''
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error
    return `, and a start would refuse this configuration (${error.message})`
  }
}

/**
 * What a reload replaces. It warns of each option that differs and that it cannot change. A program may reload with its
 * sites alone, so an option that is left out counts only if it grants trust.
 */
export function compileReload(running: ServerSettings, next: EdgeInput, warn: Warn) {
  const { checked, tls } = compileServer(next, warn)
  const sites = new Sites({ ...next, authOnly: running.authOnly }, warn)
  for (const name of needingRestart(running.checked, checked)) {
    if (Reflect.get(next, name) !== undefined) {
      warn(name, `only a restart changes it${name === 'authOnly' ? faultAtStart(next) : ''}`, 'conflict')
    } else if (rowsAt('server')[name]?.grantsTrust) {
      warn(name, 'only a restart changes it, so it stays in force although it is left out', 'conflict')
    }
  }
  return { sites, tls }
}
