import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { RELEASED } from '../released/surface.js'
import { FLAGS, serve, startOrigin } from '../support/edge.js'
import { freePort, send } from '../support/http.js'
import { typeA } from '../support/links.js'
import { cli, folder, ROOT } from '../support/system.js'
import { compile } from '../support/typescript.js'

/** A module that names each released type, and each of its members or values. */
function namingEveryType() {
  const lines = ['type Members<T> = T extends unknown ? keyof T : never']
  for (const [entry, types] of Object.entries(RELEASED.types)) {
    lines.push(`import type { ${Object.keys(types)} } from '${entry}'`)
    for (const [name, { members, values }] of Object.entries(types))
      lines.push(
        `export const of${name}: ${values ? name : `Members<${name}>`}[] = ${JSON.stringify(values ?? members)}`,
      )
  }
  return lines.join('\n')
}

it('still has every released type, and compiles programs that were written against them', () => {
  const consumers = ['consumer.ts', 'consumer-5f2d170.ts'].map((name) => join(ROOT, 'test/released', name))
  const modules = new Map([
    ...consumers.map((file) => [file, readFileSync(file, 'utf8')]),
    [join(ROOT, 'test/released/every-type.ts'), namingEveryType()],
  ])
  expect(compile(modules)).toEqual([])
})

// The first unknown name is the one that is reported, so an error about the last shows that all others are known.
it.each(Object.entries(RELEASED.commands))('edgeseal %s still takes its flags', (command, flags) => {
  const args = flags.flatMap((flag) => flag.replace(/ .*/, ' 1').split(' '))
  const { status, stderr } = cli([command, ...args, '--zzzz'])
  expect(stderr).toContain('--zzzz')
  expect(status).toBe(2)
})

it('still takes every option of a config file', () => {
  const text = ['version: 1', ...[...RELEASED.configFile, 'zzzz'].map((name) => `${name}: x`)].join('\n')
  const { status, stderr } = cli(['verify', '--config', join(folder({ 'a.yaml': text }), 'a.yaml'), '/a'])
  expect(stderr).toContain('zzzz')
  expect(status).toBe(2)
})

it('still has every admin route and metric', async () => {
  const origin = await startOrigin((_req, res) => res.end('a'))
  const edge = await serve([...FLAGS, '--origin', origin.url, '--redis', `redis://127.0.0.1:${await freePort()}`])
  expect((await send(edge.base, typeA('/a'))).text).toBe('a')

  const statusOf = async (route) => {
    const [method, path] = route.split(' ')
    return (await (method === 'POST' ? edge.post(path, {}) : send(edge.admin, path))).status
  }
  expect(await statusOf('POST /zzzz')).toBe(404)
  // An empty object is a bad request to each POST route.
  for (const route of RELEASED.adminRoutes) expect(await statusOf(route), route).toBe(/^POST/.test(route) ? 400 : 200)

  const { text } = await send(edge.admin, '/metrics')
  for (const [name, { type, labels }] of Object.entries(RELEASED.metrics)) {
    expect(text).toContain(`# TYPE ${name} ${type}\n`)
    const sample = text.split('\n').find((line) => line.split(/[ {]/)[0] === name)
    expect(sample, name).toMatch(/ \d+$/)
    for (const label of labels) expect(sample).toMatch(new RegExp(`[{,]${label}="`))
  }
})
