// The one way in which an admitted visit is answered, whether the body is stored, relayed, rewritten or an error's.
import { validateHeaderName, validateHeaderValue } from 'node:http'
import type { Socket } from 'node:net'
import { nowSeconds } from '../cache/entry.js'
import { type Plan, planFor, type Representation } from '../http/conditions.js'
import { type HeaderList, listOf } from '../http/headers.js'
import { headFor, type PreparedHead, prepareHead, REPLACED } from './head.js'
import { mapLocations, REDIRECTS } from './locations.js'
import type { AdmittedVisit, Visit } from './visit.js'

/** A whole response, before the viewer's conditions, range and method are applied to it. */
export interface Answer {
  readonly status: number
  readonly head: PreparedHead
  /** The Unix time at which its age was zero. */
  readonly bornAt: number
  /** What the viewer's conditions and range are held against. Without it, they are ignored. */
  readonly representation: Representation | undefined
  /** The headers about the length of a body that goes as it is. Without them, the edge serves ranges of it. */
  readonly framing: HeaderList | undefined
  /** All of it, or a function that reads from one byte to another, both included. */
  readonly body: Buffer | ((start: number, end: number) => AsyncIterable<Buffer>)
}

const NO_BODY = Buffer.alloc(0)
const UNSTORED = prepareHead({ 'cache-control': 'no-store' })

/** An answer whose bytes the edge has made itself. */
export function ownAnswer(status: number, body: Buffer, head = UNSTORED, bornAt = nowSeconds()): Answer {
  return { status, head, bornAt, representation: undefined, framing: ['content-length', `${body.length}`], body }
}

/** Headers that hold only for the origin's own bytes. */
export const OF_THE_BYTES = /^(etag|content-(encoding|md5|digest)|(repr-)?digest)$/

/** Servers repeat a redirect's address in its body, so a redirect that the edge has changed goes without one. */
function withoutBody({ status, head, bornAt }: Answer): Answer {
  const isOfBody = (name = '') => name === 'content-type' || OF_THE_BYTES.test(name)
  const keep = (list: HeaderList) => list.filter((_item, at) => !isOfBody(list[at - (at % 2)]))
  const bare = { ...head, fixed: keep(head.fixed), fixedWithoutCors: keep(head.fixedWithoutCors) }
  return ownAnswer(status, NO_BODY, bare, bornAt)
}

/** Returns a promise only if the body has to be read. A body that is at hand has been sent when this returns. */
export function respond(visit: AdmittedVisit, whole: Answer): Promise<void> | undefined {
  const { representation } = whole
  const plan = representation ? planFor(visit.headers, visit.method, representation) : 'whole'
  if (plan === 412 || plan === 416) {
    const failed = ownAnswer(plan, NO_BODY)
    if (plan === 416) failed.framing?.push('content-range', `bytes */${representation?.size}`)
    return respond(visit, failed)
  }

  const written = whole.head.locations
  const locations = written.length === 0 ? written : mapLocations(visit, whole.status, written)
  const isMoved = locations !== written && REDIRECTS.includes(whole.status) && `${locations}` !== `${written}`
  const answer = isMoved ? withoutBody(whole) : whole
  const body = plan === 304 || visit.method === 'HEAD' ? undefined : answer.body
  if (typeof body === 'function') return stream(visit, answer, plan, locations, body)
  writeHead(visit, answer, plan, locations)
  visit.res.end(typeof plan === 'object' ? body?.subarray(plan.start, plan.end + 1) : body)
  return undefined
}

function writeHead(visit: AdmittedVisit, answer: Answer, plan: Plan, locations: HeaderList): void {
  const { status, framing } = answer
  const size = answer.representation?.size ?? null
  const list = headFor(visit, answer.head, nowSeconds() - answer.bornAt)
  if (locations.length > 0) list.push(...locations)
  if (!framing && status === 200) list.push('accept-ranges', 'bytes')
  if (typeof plan === 'object') {
    const { start, end } = plan
    list.push('content-range', `bytes ${start}-${end}/${size}`, 'content-length', String(end - start + 1))
  } else if (plan === 'whole') {
    if (framing) list.push(...framing)
    else if (size !== null && status !== 204) list.push('content-length', String(size))
  }
  const sent = plan === 'whole' ? status : typeof plan === 'object' ? 206 : plan
  if (visit.hookHeaders) writeHeadWithHooks(visit, sent, list)
  else visit.res.writeHead(sent, list)
}

/** A hook's line is sent beside the response's own. */
const ADDED_TO = /^(set-cookie|vary|link)$/
/** Like those in `REPLACED`, these must stay true to the body and the link, and so must their absence. */
const KEPT = /^(etag|last-modified|edge-control|(content|transfer)-encoding|trailer|(content-)?location)$/

function withHookHeader(list: HeaderList, name: string, lines: string[]): HeaderList {
  if (KEPT.test(name) || REPLACED.test(name)) return list
  const isNamed = (_item: string, at: number) => list[at - (at % 2)] === name
  const own = list.filter((item, at) => at % 2 === 1 && isNamed(item, at))
  const added = lines.filter((line) => !own.includes(line))
  if (added.length === 0) return list
  // `writeHead` checks these too, but only once it has changed the response too far for a 500 to follow.
  validateHeaderName(name)
  for (const line of added) validateHeaderValue(name, line)
  if (ADDED_TO.test(name)) return list.concat(listOf({ [name]: added }))
  return list.filter((item, at) => !isNamed(item, at)).concat(listOf({ [name]: lines }))
}

/** Throws for an invalid header. The answer that follows then goes without the hooks' headers. */
function writeHeadWithHooks(visit: Visit, status: number, own: HeaderList): void {
  const { res, hookHeaders } = visit
  let list = own
  try {
    for (const name in hookHeaders) {
      const value = hookHeaders[name] ?? []
      list = withHookHeader(list, name, Array.isArray(value) ? value : [String(value)])
    }
  } catch (error) {
    visit.hookHeaders = {}
    throw error
  }
  const preset = res.getHeaderNames()
  if (preset.length === 0) return void res.writeHead(status, list)
  // Once a header has been set on the response itself, as Fastify does in a drain, Node's `writeHead` keeps only the
  // last line of each name in its list. That would lose all but one `Set-Cookie`.
  for (const name of preset) res.removeHeader(name)
  for (let at = 0; at < list.length; at += 2) res.appendHeader(list[at] as string, list[at + 1] as string)
  res.writeHead(status)
}

/**
 * Sends a body at the viewer's pace. The head waits for the first piece, so that a fault up to then can still get a
 * proper answer.
 */
async function stream(
  visit: AdmittedVisit,
  answer: Answer,
  plan: Plan,
  locations: HeaderList,
  read: Exclude<Answer['body'], Buffer>,
): Promise<void> {
  const { req, res } = visit
  const isGone = () => res.destroyed || req.destroyed
  let started = false
  const body = typeof plan === 'object' ? read(plan.start, plan.end) : read(0, Number.POSITIVE_INFINITY)
  const pieces = body[Symbol.asyncIterator]()

  // `for await` would keep the last piece alive while it waits for the next, and so double a slow download's memory.
  async function sendNext(): Promise<boolean> {
    const { done, value } = await pieces.next()
    if (isGone()) return false
    if (!started) writeHead(visit, answer, plan, locations)
    started = true
    if (done) res.end()
    else if (!res.write(value) && !isGone()) await whenWritable(visit)
    return !done && !isGone()
  }
  try {
    while (await sendNext());
  } finally {
    await pieces.return?.()
  }
}

/** A pipelined response that never got the socket hears of its end only through the request. */
function whenWritable({ req, res }: Visit): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      res.off('drain', done).off('close', done)
      req.off('close', done)
      resolve()
    }
    res.on('drain', done).on('close', done)
    req.on('close', done)
  })
}

/** Calls `listener` once if the viewer leaves, or has left. Returns a function that stops watching. */
export function onLeave({ req, res }: Visit, listener: () => void): () => void {
  // A pipelined response has no socket yet, and so hears nothing of it.
  const emitter = res.socket ? res : req
  if (res.destroyed || req.socket?.destroyed) listener()
  else emitter.once('close', listener)
  return () => void emitter.off('close', listener)
}

/**
 * Closes a connection with a reset where it can. HTTP/1.0 has no chunks, so there an orderly close would mark the end
 * of a body without a length. Only plain TCP has a reset: Node throws for TLS, a Unix socket or a pipe.
 */
export function cutOff(socket: Socket): void {
  if (socket.remoteFamily && !('encrypted' in socket) && !socket.writableEnded) socket.resetAndDestroy()
  else socket.destroy()
}

/** Ends a response so that it cannot pass for a complete one. */
export function breakOff({ req, res }: Visit): void {
  if (req.httpVersionMinor === 0 && res.socket) cutOff(res.socket)
  else res.destroy()
}
