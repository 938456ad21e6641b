import { realpathSync } from 'node:fs'
import { realpath } from 'node:fs/promises'
import { join, sep } from 'node:path'
import { named } from '../../core/errors.js'
import { percentDecode, splitTarget } from '../../core/target.js'
import type { OriginResponse } from '../cache/request.js'
import { planFor } from '../http/conditions.js'
import { httpDateNow } from '../http/date.js'
import { asGatewayError, codeOf } from '../http/gateway-error.js'
import type { Headers } from '../http/headers.js'
import type { ByteRange } from '../http/range.js'
import { FileChanged, OpenFile } from './file.js'
import { mediaTypeOf } from './media-types.js'
import type { OriginKind, OriginRequest } from './origin.js'

interface Folder {
  /** Absolute. It may be a symbolic link. */
  readonly root: string
  /** The name of the file that stands for a path with a final slash. */
  readonly index: string | undefined
}

const MISSING = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'EISDIR', 'ENXIO']

/** A dot file, a dot segment, an empty segment or a NUL. */
const REFUSED_PATH = sep === '/' ? /\/[./]|\0/ : /\/[./]|[\0\\:]/

/** A live playlist may be rewritten just as it is read. */
const ATTEMPTS = 3

async function* once(bytes: Buffer | undefined): AsyncGenerator<Buffer, void> {
  if (bytes) yield bytes
}

function respond(status: number, headers: Headers, bytes?: Buffer): OriginResponse {
  return { status, headers: { date: httpDateNow(), ...headers }, body: once(bytes), discard() {} }
}

const EMPTY = { 'content-length': '0' }
const NOT_FOUND = Buffer.from('Not found\n')

const notFound = () =>
  respond(404, { 'content-type': 'text/plain; charset=utf-8', 'content-length': `${NOT_FOUND.length}` }, NOT_FOUND)

/** Links are followed first, so one that leads out of the folder or to a dot file counts as missing. */
async function openInside(root: string, path: string): Promise<OpenFile | 'folder' | 'other'> {
  try {
    // Resolved for each pull, since a deployment may swap a link to the folder.
    const realRoot = join(await realpath(root), sep)
    const file = await realpath(join(realRoot, path))
    if (!file.startsWith(realRoot) || file.includes(`${sep}.`, realRoot.length - 1)) return 'other'
    return await OpenFile.open(file)
  } catch (error) {
    if (MISSING.includes(codeOf(error))) return 'other'
    throw asGatewayError(error, 'The file cannot be read')
  }
}

async function* piecesOf(file: OpenFile, first: Buffer, { start, end }: ByteRange): AsyncGenerator<Buffer, void> {
  try {
    yield first
    for (let position = start + first.length; position <= end; ) {
      const piece = await file.read(position, end)
      position += piece.length
      yield piece
    }
  } finally {
    file.close()
  }
}

async function sendFile(file: OpenFile, path: string, request: OriginRequest): Promise<OriginResponse> {
  let staysOpen = false
  try {
    const { size } = file
    const headers: Headers = { etag: file.etag, 'last-modified': file.lastModified }
    const plan = planFor(request.headers, request.method, { status: 200, headers, size })
    if (plan === 304) return respond(plan, headers)
    if (plan === 412) return respond(plan, EMPTY)
    if (plan === 416) return respond(plan, { ...EMPTY, 'content-range': `bytes */${size}` })

    const range = plan === 'whole' ? { start: 0, end: size - 1 } : plan
    const length = range.end + 1 - range.start
    const status = plan === 'whole' ? 200 : 206
    headers['content-type'] = mediaTypeOf(path)
    headers['content-length'] = String(length)
    headers['accept-ranges'] = 'bytes'
    if (plan !== 'whole') headers['content-range'] = `bytes ${range.start}-${range.end}/${size}`
    if (request.method === 'HEAD' || length === 0) return respond(status, headers)

    const first = await file.read(range.start, range.end)
    if (first.length === length) return respond(status, headers, first)
    staysOpen = true
    return { ...respond(status, headers), body: piecesOf(file, first, range), discard: () => file.close() }
  } finally {
    if (!staysOpen) file.close()
  }
}

/** Answers from a folder as an HTTP origin would, so that it shares the cache, ranges and playlists. */
export async function pullFromFolder(folder: Folder, request: OriginRequest, attempt = 1): Promise<OriginResponse> {
  const { root, index } = folder
  const { path: asked, query } = splitTarget(request.target)
  let path = percentDecode(asked)
  if (path === undefined || REFUSED_PATH.test(path)) return notFound()
  const wantsIndex = path.endsWith('/')
  if (wantsIndex) {
    if (index === undefined || !request.mayRead(asked + encodeURIComponent(index))) return notFound()
    path += index
  }

  const file = await openInside(root, path)
  if (file === 'folder' && index !== undefined && !wantsIndex) {
    // An index page's relative links need the final slash. A browser reads `/\` as the start of another host.
    const page = await pullFromFolder(folder, { ...request, method: 'HEAD', target: `${asked}/`, headers: {} })
    if (page.status === 200) return respond(301, { ...EMPTY, location: `${asked.replaceAll('\\', '%5C')}/${query}` })
  }
  if (typeof file === 'string') return notFound()
  try {
    return await sendFile(file, path, request)
  } catch (error) {
    if (error instanceof FileChanged && attempt < ATTEMPTS) return pullFromFolder(folder, request, attempt + 1)
    throw error
  }
}

export const folderOrigin: OriginKind<{ root: string | undefined; index: string | undefined }> = {
  name: named('root'),
  option: 'root',
  takes: ['index'],
  create({ root, index }) {
    const folder = { root: root as string, index }
    return {
      identity: realpathSync(folder.root) + (index === undefined ? '' : `\0${index}`),
      addresses: [],
      basePath: '',
      getsHeader: () => false,
      pull: (request) => pullFromFolder(folder, request),
    }
  },
}
