// Finding out what stands behind a Redis URL, and one face for the client library's two kinds of client.
import { setMaxListeners } from 'node:events'
import { isIP } from 'node:net'
import { within } from './deadline.js'
import type { Target } from './url.js'

export type Command = readonly [name: string, ...args: (string | Buffer)[]]

export const CONNECT_MS = 2000

/** The client library's face for one server and for a cluster alike. Bulk strings come back as Buffers. */
export interface RedisClient {
  connect(): Promise<unknown>
  /** Their addresses. One server is its own only primary. */
  primaries(): string[]
  /** Sends to the node that holds `key`, and follows a cluster's redirections. */
  send(key: string | Buffer, command: Command): Promise<unknown>
  sendTo(address: string, command: Command): Promise<unknown>
  close(): void
}

/** Where to connect, and to what. */
export interface Topology {
  readonly seed: string
  readonly isCluster: boolean
  readonly primaries: readonly string[]
  /** Primaries that did not answer. Commands for them fail at once. */
  readonly unreachable: readonly string[]
}

// Redis's replies carry no code apart from their text, so the three functions below are the only ones that read it.

/** Whether an ACL refused the command. Inside a script, the reply starts with ERR and differs between versions. */
export const isForbidden = (error: unknown): boolean =>
  /^NOPERM|can't run this command|ACL failure/.test((error as Error).message)

/** The first word of the server's error, such as `OOM`. `undefined` for a fault of the connection. */
export const refusalOf = (error: unknown): string | undefined =>
  'code' in (error as Error) ? undefined : /^[A-Z]{3,}\b/.exec((error as Error).message)?.[0]

/** Why a connection failed, in words that are fit for a log. */
export function describeFault(error: NodeJS.ErrnoException): string {
  if (error.code === 'ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED') {
    return 'it asks for a client certificate, and edgeseal sends none; set tls-auth-clients to optional or no'
  }
  // A server that does not know AUTH repeats its arguments.
  return error.code || error.message.replace(/, with args beginning with.*/s, '')
}

function split(address: string): { host: string; port: number } {
  const colon = address.lastIndexOf(':')
  return { host: address.slice(0, colon), port: Number(address.slice(colon + 1)) }
}

/**
 * How the library spells the host of a node that does not name itself: one that knows no address of its own yet, one
 * with `cluster-preferred-endpoint-type unknown-endpoint`, and one that is to announce a host name and has none.
 */
const UNNAMED = ['', 'null', '?']

/** An unnamed node is on the host through which its cluster was reached. */
function endpoint(target: Target, seed: string, address = seed) {
  const given = split(target.address).host
  const hosts = [split(address).host, split(seed).host]
  const host = hosts.find((name) => !UNNAMED.includes(name)) ?? given
  // Node sends no SNI unless told to. Nodes that announce a bare address are held to the name in the URL.
  const servername = target.tls ? [host, given].find((name) => !isIP(name)) : undefined
  return { host, port: split(address).port, servername }
}

/**
 * The library's own reconnection is off, since it cannot notice a server that hangs or has become a replica.
 * `onError` hears of each connection that is lost.
 */
export async function createRedisClient(
  target: Target,
  { seed, isCluster, unreachable }: Topology,
  onError: (error: Error) => void,
): Promise<RedisClient> {
  const { createClient, createCluster, RESP_TYPES } = await import('@redis/client')
  const replies = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer }, timeout: undefined }
  // This also reaches sockets that are still connecting, and those with which the library reads a cluster's slots.
  const sockets = new AbortController()
  setMaxListeners(0, sockets.signal)
  const socket = {
    reconnectStrategy: false as const,
    signal: sockets.signal,
    ...(target.tls && { tls: true as const }),
  }
  const defaults = { ...target.login, disableOfflineQueue: true, disableClientInfo: true, socket }
  const closing = (client: { isOpen: boolean; destroy(): void }) => () => {
    if (client.isOpen) client.destroy()
    sockets.abort()
  }

  if (!isCluster) {
    const client = createClient({ ...defaults, RESP: 2, socket: { ...socket, ...endpoint(target, seed) } })
    const send = (_where: unknown, command: Command) => client.sendCommand(command, replies)
    client.on('error', onError)
    return {
      connect: () => within(CONNECT_MS, client.connect()),
      primaries: () => [seed],
      send,
      sendTo: send,
      close: closing(client),
    }
  }

  const cluster = createCluster({
    RESP: 2,
    rootNodes: [{ socket: endpoint(target, seed) }],
    defaults,
    // Otherwise one dead node fails the connection to all.
    minimizeConnections: true,
    nodeAddressMap(address) {
      if (unreachable.includes(address)) throw new Error(`node ${address} is unreachable`)
      return endpoint(target, seed, address)
    },
  })
  let cause: Error | undefined
  cluster.on('node-error', onError).on('error', (error) => {
    cause = error
    onError(error)
  })
  return {
    // The library's own error says only that no root node was of use.
    connect: () => within(CONNECT_MS, cluster.connect()).catch((error) => Promise.reject(cause ?? error)),
    primaries: () => cluster.masters.map(({ address }) => address).sort(),
    send: (key, command) => cluster.sendCommand(key, false, [...command], replies),
    async sendTo(address, command) {
      const node = cluster.nodeByAddress.get(address)
      if (!node) throw new Error(`node ${address} has left the cluster`)
      return (await cluster.nodeClient(node)).sendCommand(command, replies)
    },
    close: closing(cluster),
  }
}

/** How many of the nodes from the last survey are asked when the one in the URL does not answer. */
const SPARE_SEEDS = 3

/** An ACL's refusal shows a working server too. */
export const ping = (client: RedisClient, address: string): Promise<unknown> =>
  client.sendTo(address, ['PING']).catch((error) => refusalOf(error) === 'NOPERM' || Promise.reject(error))

async function visit<T>(
  target: Target,
  seed: string,
  isCluster: boolean,
  signal: AbortSignal,
  ask: (client: RedisClient) => Promise<T>,
): Promise<T> {
  const client = await createRedisClient(target, { seed, isCluster, primaries: [], unreachable: [] }, () => {})
  signal.throwIfAborted()
  signal.addEventListener('abort', client.close)
  try {
    await client.connect()
    return await ask(client)
  } finally {
    signal.removeEventListener('abort', client.close)
    client.close()
  }
}

/** No ACL can forbid HELLO. A proxy that does not know it stands for one server. */
async function isClusterNode(client: RedisClient): Promise<boolean> {
  const hello = client.send('', ['HELLO', '2']).catch((error) => (refusalOf(error) ? [] : Promise.reject(error)))
  const fields = ((await within(CONNECT_MS, hello)) as unknown[]).map(String)
  const field = (name: string) => fields[fields.indexOf(name) + 1]
  if (field('mode') === 'cluster') return true
  if (field('mode') === 'sentinel') throw new Error('it is a Sentinel; give an address that leads to the primary')
  if (field('role') === 'replica') throw new Error('it is a replica; the address must lead to the primary')
  return false
}

function surveyCluster(target: Target, seed: string, signal: AbortSignal): Promise<Topology> {
  return visit(target, seed, true, signal, async (client) => {
    const primaries = client.primaries()
    const answers = await Promise.allSettled(primaries.map((address) => within(CONNECT_MS, ping(client, address))))
    const unreachable = primaries.filter((_address, index) => answers[index]?.status === 'rejected')
    if (unreachable.length === primaries.length) throw new Error('no primary of the cluster answers')
    return { seed, isCluster: true, primaries, unreachable }
  })
}

/** Finds out whether the URL leads to one server or to a cluster, and which of a cluster's primaries answer. */
export async function survey(target: Target, last: Topology | undefined, signal: AbortSignal): Promise<Topology> {
  const seed = target.address
  try {
    if (await visit(target, seed, false, signal, isClusterNode)) return await surveyCluster(target, seed, signal)
    return { seed, isCluster: false, primaries: [seed], unreachable: [] }
  } catch (error) {
    const known = last?.isCluster ? last.primaries.filter((each) => each !== seed) : []
    const likely = known.filter((each) => !last?.unreachable.includes(each))
    for (const spare of [...new Set([...likely, ...known])].slice(0, SPARE_SEEDS)) {
      const found = await surveyCluster(target, spare, signal).catch(() => undefined)
      if (found) return found
    }
    throw error
  }
}
