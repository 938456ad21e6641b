// The entry point of a process that `--workers` starts.
import { createLogger } from '../../../edge/server/logger.js'
import { exit } from '../exit.js'
import { boundHeapGrowth } from '../v8-flags.js'
import { dieIfOrphaned } from './orphan.js'
import { runWorker } from './worker.js'

runWorker({
  events: process,
  // A send fails only when the primary is gone, which `disconnect` reports.
  send: (message) => void process.send?.(message, () => {}),
  prepare({ plan, colors }) {
    dieIfOrphaned(plan.drainTimeout)
    boundHeapGrowth()
    return createLogger({ level: plan.logLevel, format: plan.logFormat, colors })
  },
  exit,
})
