import { lookup } from 'node:dns'
import { stat } from 'node:fs'
import { stat as statAsync } from 'node:fs/promises'
import { expect, it, onTestFinished, vi } from 'vitest'
import { exit, usesThreadPool } from '../../../src/cli/serve/exit.ts'
import { until } from '../../support/pool.js'

it.each([
  ['a call to the disk', () => stat('.', () => {})],
  ['a promised one', () => statAsync('.')],
  ['a name look-up', () => lookup('localhost', () => {})],
])('knows by its name in Node that %s is under way', async (_name, begin) => {
  await until(() => !usesThreadPool())
  begin()
  expect(usesThreadPool()).toBe(true)
})

it.each([
  ['with status 0', ['Timeout'], [['exit', 0]]],
  ['by SIGTERM if the disk hangs', ['FSReqCallback'], [['kill', process.pid, 'SIGTERM']]],
])('ends %s', async (_name, resources, expected) => {
  const endings = []
  onTestFinished(() => void vi.restoreAllMocks())
  vi.spyOn(process, 'getActiveResourcesInfo').mockReturnValue(resources)
  vi.spyOn(process, 'removeAllListeners').mockReturnThis()
  for (const name of ['exit', 'kill', 'abort']) {
    vi.spyOn(process, name).mockImplementation((...args) => {
      endings.push([name, ...args])
      throw new Error('ended')
    })
  }
  await expect(exit()).rejects.toThrow('ended')
  expect(endings).toEqual(expected)
})
