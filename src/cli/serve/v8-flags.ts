import { PerformanceObserver } from 'node:perf_hooks'
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8'

/** When a process has been idle, V8's memory reducer shrinks its heap, and it serves more slowly from then on. */
export const WORKER_FLAGS = ['--no-memory-reducer']

/**
 * V8 reads the workers' flag only as it starts. A running process can still put the reducer off by 24 days, the most
 * that V8 takes, but only before its heap first grows. So this is called before the program's modules are loaded.
 */
export function postponeMemoryReducer(): void {
  if (!process.versions.bun) setFlagsFromString(`--gc-memory-reducer-start-delay-ms=${2 ** 31 - 1}`)
}

const MIB = 2 ** 20

/** The garbage that may pile up in the old generation between two full collections. */
const OLD_ROOM = 48 * MIB

/** Node 20's own limit for the young generation. Node 24 lets it grow to four times as much. */
const MAX_YOUNG = 32 * MIB

/**
 * Keeps the heap's share of the memory that "Sizing" promises about constant. V8 gives the old generation room in
 * proportion to its size, and counts new buffers against that room. So a small heap is collected after every few misses,
 * while one that holds many tiny entries grows to several times its size. Node's flags for these limits work only at
 * the start, so the two that V8 reads again and again are set after each collection.
 */
export function boundHeapGrowth(): void {
  let latest = ''
  function review(): void {
    const spaces = getHeapSpaceStatistics()
    const [old, young] = ['old_space', 'new_space'].map((name) => spaces.find(({ space_name }) => space_name === name))
    if (!old || !young) return
    const percent = Math.min(Math.ceil((10 * OLD_ROOM) / old.space_used_size) * 10, 300)
    // It grows by doubling, so anything over half the limit is its last step.
    const factor = young.space_size > MAX_YOUNG / 2 ? 1 : 2
    const flags = `--heap-growing-percent=${percent} --semi-space-growth-factor=${factor}`
    if (flags !== latest) setFlagsFromString(flags)
    latest = flags
  }
  review()
  new PerformanceObserver(review).observe({ type: 'gc' })
}
