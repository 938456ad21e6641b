import { spawnSync } from 'node:child_process'
import { expect, it } from 'vitest'
import { ROOT } from '../../support/system.js'

const PROGRAM = `
  const { createServer } = require('node:http')
  import('edgeseal/edge').then(() => {
    const server = createServer((req, res) => req.pipe(res)).listen(0, '127.0.0.1', async () => {
      const init = { method: 'POST', headers: { 'content-length': '4' }, body: 'echo' }
      const text = await (await fetch('http://127.0.0.1:' + server.address().port, init)).text()
      const loaded = (file) => require.resolve(file) in require.cache
      console.log(JSON.stringify({ text, pool: loaded('undici/lib/dispatcher/pool.js'), global: loaded('undici/lib/global.js') }))
      process.exit()
    })
  })`

it("leaves the program's own fetch alone, and never loads the module that sets the global dispatcher", () => {
  const { stdout, stderr } = spawnSync(process.execPath, ['-e', PROGRAM], {
    cwd: ROOT,
    encoding: 'utf8',
    timeout: 30_000,
  })
  expect(JSON.parse(stdout || JSON.stringify(stderr))).toEqual({ text: 'echo', pool: true, global: false })
})
