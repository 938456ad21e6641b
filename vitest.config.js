import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

const timeouts = { testTimeout: 60_000, hookTimeout: 180_000 }

const unit = {
  name: 'unit',
  include: ['test/**/*.test.js'],
  exclude: ['test/system/**', '**/node_modules/**'],
  // Vitest keeps one core for itself by default, which on a machine with two runs the files one after another.
  maxWorkers: Math.min(availableParallelism(), 8),
  // A new process for each file spends more time on loading modules than on tests.
  isolate: false,
  // Many tests cause warnings on purpose. Those that care listen for them.
  execArgv: ['--disable-warning=EDGESEAL_CONFIG'],
  setupFiles: ['test/support/reset.js'],
}

const system = { name: 'system', include: ['test/system/**/*.test.js'], fileParallelism: false }

export default defineConfig({
  test: { projects: [unit, system].map((project) => ({ test: { ...project, ...timeouts } })) },
})
