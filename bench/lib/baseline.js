// The build that this one is compared with: the latest release, unless `--baseline` names another.
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildReleased, LATEST_RELEASE } from '../../test/support/released.js'
import { OPTIONS } from './options.js'
import { scratchFolder } from './processes.js'

export const BASELINE = OPTIONS.baseline ?? LATEST_RELEASE

/** The folder that holds its `dist`. */
export const BASELINE_HOME = OPTIONS.baseline
  ? resolve(OPTIONS.baseline)
  : buildReleased(scratchFolder(), LATEST_RELEASE)

export const importBaseline = () => import(pathToFileURL(join(BASELINE_HOME, 'dist/index.js')))
