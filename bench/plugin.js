// A Fastify route that only returns a small object, which is the plugin's worst case.
import assert from 'node:assert/strict'
import { createSigner } from 'edgeseal'
import { BASELINE, BASELINE_HOME } from './lib/baseline.js'
import { startPeer } from './lib/contenders.js'
import { OPTIONS } from './lib/options.js'
import { ROOT } from './lib/processes.js'
import { get, race } from './lib/race.js'
import { KEY } from './measure.js'

const paths = Array.from({ length: 50_000 }, (_, i) => `/videos/clip-${100_000 + i}.mp4`)

function signed(scheme, options) {
  const signer = createSigner({ scheme, keys: KEY })
  return paths.map((path) => signer.sign(path, options))
}

const route = async (links, settings = {}) => ({ ...(await startPeer('route', settings)), links })

async function guarded(links, scheme, home = ROOT) {
  const contender = await route(links, { scheme, home })
  assert.equal((await get(contender, paths[0])).status, 403)
  return contender
}

const refusing = async (links) => ({ ...(await guarded(links, 'tencent-a')), status: 403 })

const RACES = {
  async plugin() {
    const links = signed('tencent-a')
    return {
      'the plugin': await guarded(links, 'tencent-a'),
      'a hook with one MD5': await route(links, { md5: true }),
      'no hook': await route(links),
      [BASELINE]: await guarded(links, 'tencent-a', BASELINE_HOME),
    }
  },
  // Without the plugin a path token reaches no route, so this peer gets plain paths.
  'plugin-path': async () => ({
    'the plugin with `rewriteUrl`': await guarded(signed('cdnetworks-a'), 'cdnetworks-a'),
    'no hook and no token': await route(paths),
    [BASELINE]: await guarded(signed('cdnetworks-a'), 'cdnetworks-a', BASELINE_HOME),
  }),
  refusals: async () => ({
    'a good link': await guarded(signed('tencent-a'), 'tencent-a'),
    'an expired link': await refusing(signed('tencent-a', { now: new Date(Date.now() - 3_600_000) })),
    'an unsigned link': await refusing(paths),
  }),
}

const checkBody = (bytes) => assert.deepEqual(JSON.parse(bytes), { id: 'clip-100000.mp4' })
await race(await RACES[OPTIONS.names[0]](), { checkBody })
process.exit()
