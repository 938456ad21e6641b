import type { ServerResponse } from 'node:http'
import type { Answer, Cache, Copy } from '../cache/cache.js'
import { type Entry, nowSeconds } from '../cache/entry.js'
import type { Start } from '../cache/intake.js'
import { CopyLost, readCopy } from '../cache/reader.js'
import { codeOf, GatewayError } from '../gateway-error.js'
import { headerText, without } from '../headers.js'
import type { OriginResponse } from '../origin/client.js'
import { readPlaylist } from '../playlist/read.js'
import { signPlaylist } from '../playlist/sign.js'
import { parseRange } from '../range.js'
import type { PlaylistRules } from '../site.js'
import type { Visit } from '../visit.js'
import { type Plan, planFor } from './conditions.js'
import { type HeaderList, headFor, type PreparedHead, prepareHead } from './head.js'
import { breakOff, stream } from './stream.js'

const BARE_HEAD = prepareHead({ 'cache-control': 'no-store' })

const hasPlaylistName = (visit: Visit): boolean => /^[^?]*\.m3u8(\?|$)/i.test(visit.verdict.cacheKey)

/** Only a parent that was verified earns signed children, and a cookie or header travels to them by itself. */
function playlistRules(visit: Visit, head?: PreparedHead): PlaylistRules | undefined {
  const { playlists } = visit.site
  if (!playlists || visit.verdict.exempt || visit.isPrivate) return undefined
  return head?.isPlaylist || hasPlaylistName(visit) ? playlists : undefined
}

function writeEntryHead(visit: Visit, res: ServerResponse, entry: Entry, plan: Plan): void {
  if (plan === 412 || plan === 416) {
    const list = headFor(visit, BARE_HEAD, 0)
    if (plan === 416) list.push('content-range', `bytes */${entry.size}`)
    res.writeHead(plan, [...list, 'content-length', '0'])
    return
  }
  const list = headFor(visit, entry.head, nowSeconds() - entry.bornAt)
  if (entry.status === 200) list.push('accept-ranges', 'bytes')
  if (typeof plan === 'object') {
    list.push(
      'content-range',
      `bytes ${plan.start}-${plan.end}/${entry.size}`,
      'content-length',
      String(plan.end - plan.start + 1),
    )
  } else if (plan === 'whole' && entry.size !== null && entry.status !== 204) {
    list.push('content-length', String(entry.size))
  }
  res.writeHead(plan === 'whole' ? entry.status : plan === 304 ? plan : 206, list)
}

/** Answers from an entry that holds its whole body. No promise is made on this path. */
function sendWhole(visit: Visit, res: ServerResponse, entry: Entry, body: Buffer): void {
  const plan = planFor(visit.request.headers, visit.request.method, entry)
  writeEntryHead(visit, res, entry, plan)
  if (typeof plan === 'number' || visit.request.method === 'HEAD') res.end()
  else res.end(plan === 'whole' ? body : body.subarray(plan.start, plan.end + 1))
}

async function sendPlaylist(
  visit: Visit,
  res: ServerResponse,
  rules: PlaylistRules,
  source: Pick<OriginResponse, 'headers' | 'body'>,
  lifetime?: number,
) {
  const body = await signPlaylist(visit, rules, await readPlaylist(source.headers, source.body, rules.limit))
  // These describe the origin's bytes. A 304 would leave the viewer with links that have run out.
  const headers = without(source.headers, (name) =>
    /^(etag|last-modified|content-(encoding|md5|digest)|(repr-)?digest)$/.test(name),
  )
  const list = headFor(visit, prepareHead(headers, lifetime), Number(headerText(headers.age)) || 0)
  res
    .writeHead(200, [...list, 'content-length', String(body.length)])
    .end(visit.request.method === 'HEAD' ? undefined : body)
}

async function sendCopy(
  cache: Cache,
  visit: Visit,
  res: ServerResponse,
  copy: Copy,
  mayRestart: boolean,
): Promise<void> {
  const { entry, fill } = copy
  const { headers, method, raw } = visit.request
  const read = (start: number, end: number) => readCopy(cache, visit, copy, start, end, mayRestart)

  const rules = entry.status === 200 && playlistRules(visit, entry.head)
  if (rules) {
    const source = {
      headers: { ...entry.headers, age: String(nowSeconds() - entry.bornAt) },
      body: read(0, Number.POSITIVE_INFINITY),
    }
    return sendPlaylist(visit, res, rules, source, entry.freshUntil - entry.bornAt)
  }
  if (entry.body) return sendWhole(visit, res, entry, entry.body)

  // Content-Range needs the size.
  if (entry.size === null && (headers.range || method === 'HEAD')) await fill?.complete()
  const plan = planFor(headers, method, entry)
  const writeHead = () => writeEntryHead(visit, res, entry, plan)
  if (typeof plan === 'number' || method === 'HEAD') {
    writeHead()
    return void res.end()
  }
  const { start, end } = plan === 'whole' ? { start: 0, end: Number.POSITIVE_INFINITY } : plan
  await stream(raw, res, read(start, end), writeHead)
}

async function sendPassed(
  cache: Cache,
  visit: Visit,
  res: ServerResponse,
  response: OriginResponse,
  whole = false,
): Promise<void> {
  const { status, headers } = response
  // Given no lifetime, a browser keeps a permanent redirect for good.
  const head = prepareHead(headers, status === 301 || status === 308 ? 0 : undefined)
  const rules = playlistRules(visit, head)
  const isHead = visit.request.method === 'HEAD'
  res.once('close', response.discard)
  try {
    // A playlist is signed from all of its text, whatever the viewer's range, conditions or method.
    if (rules && !whole && (status === 206 || status === 304 || (status === 200 && isHead))) {
      return await sendPassed(cache, visit, res, await cache.origin.pull(visit), true)
    }
    if (rules && status === 200) return await sendPlaylist(visit, res, rules, response)

    const list: HeaderList = headFor(visit, head, Number(headerText(headers.age)) || 0)
    for (const name of ['accept-ranges', 'content-range', 'content-length']) {
      if (headers[name] !== undefined) list.push(name, headerText(headers[name]))
    }
    if (isHead) res.writeHead(status, list).end()
    else await stream(visit.request.raw, res, response.body, () => res.writeHead(status, list))
  } finally {
    response.discard()
  }
}

function startOf(visit: Visit): Start {
  if (playlistRules(visit)) return 'whole'
  if (visit.request.method === 'HEAD') return 0
  const range = parseRange(visit.request.headers.range)
  if (!range) return 'whole'
  return 'suffix' in range ? 'suffix' : range.start
}

async function fetchAndSend(cache: Cache, visit: Visit, res: ServerResponse, mayRestart = true): Promise<void> {
  const answer: Answer = await cache.open(visit, startOf(visit))
  if (!('entry' in answer)) return sendPassed(cache, visit, res, answer)
  answer.fill?.join()
  try {
    await sendCopy(cache, visit, res, answer, mayRestart)
  } catch (error) {
    if (!(error instanceof CopyLost)) throw error
    await fetchAndSend(cache, visit, res, false)
  } finally {
    answer.fill?.leave()
  }
}

function sendFailure(visit: Visit, res: ServerResponse, error: unknown): void {
  const known = error instanceof GatewayError
  if (!known) visit.request.log.error({ err: error }, 'internal error')
  const message = known ? error.message : 'Internal error'
  visit.fault = known && codeOf(error.cause) ? `${message} (${codeOf(error.cause)})` : message
  if (res.headersSent) return void breakOff(visit.request.raw, res)
  res.writeHead(known ? error.status : 500, [
    ...headFor(visit, BARE_HEAD, 0),
    'content-type',
    'text/plain; charset=utf-8',
  ])
  res.end(`${message}\n`)
}

/** Answers an accepted GET or HEAD. */
export function respond(cache: Cache, visit: Visit, res: ServerResponse): void {
  const entry = cache.peek(visit)
  if (entry?.body && !playlistRules(visit, entry.head)) {
    visit.cache = 'HIT'
    sendWhole(visit, res, entry, entry.body)
  } else {
    fetchAndSend(cache, visit, res).catch((error) => sendFailure(visit, res, error))
  }
}
