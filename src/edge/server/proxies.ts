import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import proxyAddr from '@fastify/proxy-addr'
import type { Client } from '../http/client.js'

/** Whether an address is a trusted proxy's. Hop 0 is the connection's own peer. */
export type Trust = (address: string, hop: number) => boolean

const MAX_PEERS = 1000

/** Parsing an address costs more than checking a token, so the answers for the latest peers are kept. */
export function compileTrust(proxies: string[]): Trust | undefined {
  if (proxies.length === 0) return undefined
  const isListed = proxyAddr.compile(proxies)
  const peers = new Map<string, boolean>()
  return (address, hop) => {
    if (hop > 0) return isListed(address, hop)
    let isTrusted = peers.get(address)
    if (isTrusted === undefined) {
      isTrusted = isListed(address, hop)
      if (peers.size === MAX_PEERS) peers.clear()
      peers.set(address, isTrusted)
    }
    return isTrusted
  }
}

/** The client of a request that Fastify does not see. Each member has the value that Fastify's request would give. */
export class RawClient implements Client {
  readonly headers: IncomingHttpHeaders
  private readonly req: IncomingMessage
  private readonly trust: Trust | undefined

  constructor(req: IncomingMessage, trust: Trust | undefined) {
    this.headers = req.headers
    this.req = req
    this.trust = trust
  }

  get host(): string {
    return this.forwarded(this.headers['x-forwarded-host']) ?? this.headers.host ?? ''
  }

  get ip(): string | undefined {
    return this.trust ? proxyAddr(this.req, this.trust) : this.req.socket.remoteAddress
  }

  get protocol(): string {
    return this.forwarded(this.headers['x-forwarded-proto']) ?? ('encrypted' in this.req.socket ? 'https' : 'http')
  }

  /** Only the last item is the trusted proxy's own word. */
  private forwarded(header: string | string[] | undefined): string | undefined {
    if (!header || typeof header !== 'string' || !this.trust?.(this.req.socket.remoteAddress ?? '', 0)) return undefined
    return header.slice(header.lastIndexOf(',') + 1).trim()
  }
}
