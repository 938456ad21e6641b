import { expect, it } from 'vitest'
import { mockCluster, mockRedis, raw } from '../support/mock-redis.js'
import { answerAll, entry, storeOn } from '../support/redis-store.js'

// Vitest fails the run for any exception or rejection that would have ended the process.
it.each(['HELLO', 'CLUSTER', 'PING', 'XREVRANGE', 'XREAD', 'GET', 'EVAL', 'SCAN'])(
  'has only misses when nonsense answers %s',
  async (command) => {
    const replies = [
      7,
      null,
      [],
      [[7, [null]], 7],
      [[0, 16_383, ['127.0.0.1', -1]]],
      raw('!?\r\n'),
      raw(':1\r\n:2\r\n'),
    ]
    const stores = replies.map(async (reply) => {
      const nodes = command === 'CLUSTER' ? await mockCluster() : [await mockRedis()]
      answerAll(nodes, (name) => (name === command ? reply : undefined))
      const store = await storeOn(nodes[0])
      await store.set('k', entry(), 100)
      const found = await store.get('other')
      // It may fail, and must not hang once the store is closed.
      const purge = store.purgeTiers(['k']).catch(() => {})
      await Promise.race([purge, new Promise((resolve) => setTimeout(resolve, 200))])
      await Promise.all([store.close(), purge])
      return found
    })
    expect(await Promise.all(stores)).toEqual(replies.map(() => undefined))
  },
)
