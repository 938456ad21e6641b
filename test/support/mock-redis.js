// As much of Redis as the edge uses, so that `npm test` needs no redis-server. It runs no Lua: it knows the edge's
// scripts by sight, and the system tests run the real ones.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { onTestFinished } from 'vitest'

/** A reply that is written as it is. */
export const raw = (text) => ({ raw: text })

const OK = raw('+OK\r\n')

function encode(reply) {
  if (reply === null) return '$-1\r\n'
  if (typeof reply === 'number') return `:${reply}\r\n`
  if (typeof reply === 'string') return `$${reply.length}\r\n${reply}\r\n`
  return Array.isArray(reply) ? `*${reply.length}\r\n${reply.map(encode).join('')}` : reply.raw
}

/** The first command in `text` and what follows it, if it has arrived whole. */
function parseCommand(text) {
  const head = /^\*(\d+)\r\n/.exec(text)
  if (!head) return undefined
  const command = []
  let rest = text.slice(head[0].length)
  while (command.length < head[1]) {
    const [line, length] = /^\$(\d+)\r\n/.exec(rest) ?? []
    const end = line?.length + Number(length)
    if (!(rest.length >= end + 2)) return undefined
    command.push(rest.slice(line.length, end))
    rest = rest.slice(end + 2)
  }
  return { command, rest }
}

function commandsOf(node) {
  const { values, seconds, log } = node
  const order = (id) => id.split('-').reduce((time, sequence) => BigInt(time) * 1_000_000n + BigInt(sequence))
  const after = (position) => log.filter(([id]) => order(id) > order(position.replace('(', '')))
  const waiting = []
  const set = (key, value, ex) => {
    values.set(key, value)
    seconds.set(key, Number(ex))
    return OK
  }
  return {
    HELLO: () => ['mode', node.cluster ? 'cluster' : 'standalone', 'role', 'master'],
    PING: () => raw('+PONG\r\n'),
    TIME: () => ['0', '0'],
    GET: (key) => values.get(key) ?? null,
    SET: (key, value, option, ex) => (option === 'XX' ? null : set(key, value, ex)),
    EXPIRE: (key, ex) => Number(values.has(key) && Boolean(seconds.set(key, Number(ex)))),
    UNLINK: (...keys) => keys.filter((key) => values.delete(key)).length,
    SCAN(_cursor, _match, pattern) {
      const start = pattern.slice(0, -1).replace(/\\(.)/g, '$1')
      return ['0', [...values.keys()].filter((key) => key.startsWith(start))]
    },
    XADD: () => null,
    XRANGE: (_key, from) => (from === '-' ? [] : after(from)),
    XREVRANGE: () => log.toReversed(),
    async XREAD(...args) {
      if (args.includes('BLOCK') && after(args.at(-1)).length === 0) {
        await new Promise((resolve) => waiting.push(resolve) && setTimeout(resolve, 1000).unref())
      }
      const records = args.at(-1) === '0' ? [] : after(args.at(-1))
      return records.length > 0 ? [[args.at(-2), records]] : null
    },
    EVAL(script, keyCount, key, ...rest) {
      const [value, ex, expected, digest] = rest.slice(keyCount - 1)
      if (script.includes('XADD')) {
        log.push([`${Date.now()}-${log.length + 1}`, ['prefix', value, ex, expected, 'of', digest]])
        for (const wake of waiting.splice(0)) wake()
      } else if (script.includes('XRANGE')) {
        if (after(expected).length === 0) set(key, value, ex)
      } else if (script.includes("'NX'")) {
        if (!values.has(key)) set(key, value, 30)
        return values.get(key).slice(0, 8)
      } else if (key && values.get(key)?.slice(0, 8) === expected && expected) set(key, value, ex)
      return null
    },
    CLUSTER: (what) =>
      what === 'SLOTS'
        ? node.cluster.map(({ slots, host, port }) => [...slots, [host, port, `${port}`]])
        : `${node.port} a myself,master - 0 0 1 connected ${node.slots.join('-')}\n`,
  }
}

/** Set `answer` to a function of a command, whose result, unless that is `undefined`, takes the place of the reply. */
export async function mockRedis() {
  const node = { values: new Map(), seconds: new Map(), log: [], host: '127.0.0.1', answer: undefined }
  const commands = commandsOf(node)
  const sockets = new Set()
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket)
    let unread = ''
    let replied = Promise.resolve()
    socket.on('error', () => {}).setEncoding('latin1')
    socket.on('data', (data) => {
      unread += data
      for (let next = parseCommand(unread); next; next = parseCommand(unread)) {
        const [name, ...args] = next.command
        unread = next.rest
        replied = replied.then(async () => {
          let reply = await node.answer?.(name, ...args)
          if (reply === undefined) reply = commands[name] ? await commands[name](...args) : raw('-ERR unknown\r\n')
          socket.write(encode(reply), 'latin1')
        })
      }
    })
  })
  node.start = () => once(server.listen(node.port ?? 0, '127.0.0.1'), 'listening')
  node.stop = () => {
    server.close()
    for (const socket of sockets) socket.destroy()
  }
  await node.start()
  onTestFinished(node.stop)
  node.port = server.address().port
  node.url = `redis://127.0.0.1:${node.port}`
  return node
}

/** Two primaries with half the slots each. */
export async function mockCluster() {
  const cluster = [await mockRedis(), await mockRedis()]
  return cluster.map((node, index) => Object.assign(node, { cluster, slots: [index * 8192, index * 8192 + 8191] }))
}
