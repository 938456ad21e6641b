import { defineConfig } from 'vitest/config'

const timeouts = { testTimeout: 60_000, hookTimeout: 180_000 }

export default defineConfig({
  test: {
    projects: [
      { test: { name: 'unit', include: ['test/**/*.test.js'], exclude: ['test/system/**'], ...timeouts } },
      { test: { name: 'system', include: ['test/system/**/*.test.js'], fileParallelism: false, ...timeouts } },
    ],
  },
})
