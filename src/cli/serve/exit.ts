import { closeSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { stdoutDestination } from '../../edge/server/log-destination.js'

/** Whether `work` was done in time. It goes on either way. */
export async function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<false>((resolve) => {
    timer = setTimeout(resolve, ms, false)
  })
  return Promise.race([work.then(() => true), late]).finally(() => clearTimeout(timer))
}

export const usesThreadPool = (): boolean =>
  process.getActiveResourcesInfo().some((name) => /^(FSReq|GetAddrInfoReq)/.test(name))

/** The kernel drops the signals that a container's first process sends itself, even SIGKILL. Only a crash ends it. */
function crash(): never {
  try {
    // Node would report the crash on standard error, which may be on the hung disk.
    closeSync(2)
    // A core dump would hold the keys. This leaves all memory out of it.
    writeFileSync('/proc/self/coredump_filter', '0')
  } finally {
    process.abort()
  }
}

/**
 * `process.exit` waits for the thread pool, where a call to a hung disk or a name look-up can be stuck for good.
 * In that case the process ends by SIGTERM, which service managers take for a clean stop as well.
 */
export async function exit(): Promise<void> {
  await stdoutDestination().drain()
  for (let wait = 0; wait < 100 && usesThreadPool(); wait++) await sleep(10)
  if (!usesThreadPool()) process.exit(0)
  if (process.pid === 1) crash()
  process.removeAllListeners('SIGTERM').kill(process.pid, 'SIGTERM')
}
