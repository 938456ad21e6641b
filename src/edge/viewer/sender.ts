// Who sent a request, and to which host. Before 5.8.3, Fastify believes any peer's X-Forwarded-Host, and it ignores the
// host in a target, so the edge reads the raw request itself, however that reached it.
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import { isIPv6 } from 'node:net'
import proxyAddr from '@fastify/proxy-addr'
import { splitTarget } from '../../core/target.js'
import { receivedUrl } from '../../guard/request.js'

/** Whether an address is a trusted proxy's. Hop 0 is the connection's own peer. */
export type Trust = (address: string, hop: number) => boolean

const MAX_PEERS = 1000

/** Parsing an address costs more than checking a token. Keeping the latest peers' answers gains 9% in `auth-4k`. */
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

/** RFC 3986's name and port, but without the comma, which is how a proxy joins two Host lines. */
const NAME = /^[\w.~!$&'()*+;=-]*(?:%[\da-f]{2}[\w.~!$&'()*+;=-]*)*(?::\d*)?$/i
const LITERAL = /^\[(.*)\](?::\d*)?$/

const isHost = (text: string): boolean => NAME.test(text) || isIPv6(LITERAL.exec(text)?.[1] ?? '')

/** Node keeps the first Host line and drops the others, where a proxy in front may have gone by the last. */
function repeatsHost({ rawHeaders }: IncomingMessage): boolean {
  let count = 0
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const name = rawHeaders[at] as string
    if (name.length === 4 && name.toLowerCase() === 'host') count++
  }
  return count > 1
}

/** `undefined` unless `url` starts with `http` or `https` and a plain host. */
function hostIn(url: string): string | undefined {
  const { origin } = splitTarget(url)
  return origin === '' ? undefined : origin.slice(origin.indexOf('//') + 2)
}

export class Sender {
  readonly headers: IncomingHttpHeaders
  /** Picks the site. It is empty if an HTTP/1.0 request names none. */
  readonly host: string
  private readonly req: IncomingMessage
  private readonly trust: Trust | undefined

  /**
   * `undefined` if servers could disagree about the request's host, which calls for a 400 (RFC 9112, 3.2).
   * In auth-only mode, `authHeader` holds the URL that a proxy asks about, and a host in that URL is the one that counts.
   */
  static read(req: IncomingMessage, trust: Trust | undefined, authHeader: string | undefined): Sender | undefined {
    const { headers } = req
    if (repeatsHost(req) || !isHost(headers.host ?? '')) return undefined
    const target = receivedUrl(req)
    if (target.charCodeAt(0) !== 47 && target !== '*') {
      const host = hostIn(target)
      if (host === undefined || !isHost(host)) return undefined
      // A scheme that signs the host reads this header, and must see the host whose file will be served.
      headers.host = host
    }
    const asked = authHeader && headers[authHeader]
    const sender = new Sender(req, trust, typeof asked === 'string' ? hostIn(asked) : undefined)
    return sender.host === headers.host || isHost(sender.host) ? sender : undefined
  }

  private constructor(req: IncomingMessage, trust: Trust | undefined, askedHost: string | undefined) {
    this.headers = req.headers
    this.req = req
    this.trust = trust
    this.host = askedHost ?? this.forwarded('x-forwarded-host') ?? this.headers.host ?? ''
  }

  /** A Unix socket has no peer's address, and neither has a connection that was reset. */
  get ip(): string | undefined {
    const peer = this.req.socket.remoteAddress
    return this.trust && peer !== undefined ? proxyAddr(this.req, this.trust) : peer
  }

  get protocol(): string {
    return this.forwarded('x-forwarded-proto') ?? ('encrypted' in this.req.socket ? 'https' : 'http')
  }

  /** A proxy appends to what its own client sent, so only the last item is the trusted proxy's word. */
  private forwarded(name: string): string | undefined {
    const header = this.trust && this.headers[name]
    if (!header || typeof header !== 'string' || !this.trust?.(this.req.socket.remoteAddress ?? '', 0)) return undefined
    return header.slice(header.lastIndexOf(',') + 1).trim()
  }
}
