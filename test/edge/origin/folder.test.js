import { chmodSync, readdirSync, renameSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { pullFromFolder } from '../../../src/edge/origin/folder.ts'
import { mediaTypeOf } from '../../../src/edge/origin/media-types.ts'
import { encodePath } from '../../../src/index.ts'
import { cacheOf, startEdge } from '../../support/edge.js'
import { bytesOf } from '../../support/files.js'
import { send } from '../../support/http.js'
import { typeA } from '../../support/links.js'
import { eventually, folder } from '../../support/system.js'

const MIB = 2 ** 20
const NAMES = ['报告 (1).txt', '100%.txt', 'a%20b.txt', 'a#1?.txt', 'c++.zip']

it('is served through the cache, with ranges', async () => {
  const big = bytesOf(3 * 2 ** 20)
  const { get, app } = await startEdge({
    root: folder({ big, ...Object.fromEntries(NAMES.map((name) => [name, name])) }),
  })
  for (const name of NAMES) expect((await get(encodePath(`/${name}`))).text).toBe(name)
  expect((await get('/big', { range: 'bytes=2000000-2000009' })).bytes).toEqual(big.subarray(2_000_000, 2_000_010))
  expect((await get('/big')).bytes.equals(big)).toBe(true)
  expect(cacheOf(await get('/big'))).toBe('HIT')
  expect((await app.inject(typeA('/big'))).rawPayload.equals(big)).toBe(true)
  expect((await app.inject(typeA('/c++.zip'))).headers).toMatchObject({ 'content-type': 'application/zip' })
})

it('shows nothing outside it, no dot file and no index', async () => {
  const parent = folder({
    secret: 'secret',
    'root-2/a': 'secret',
    'root/.env': 'secret',
    'root/.git/config': 'secret',
    'root/d/index.html': 'secret',
  })
  const root = join(parent, 'root')
  for (const [target, name] of [
    ['../secret', 'out'],
    ['../root-2', 'beside'],
    ['.env', 'dot'],
    ['loop', 'loop'],
  ])
    symlinkSync(target, join(root, name))
  const { get } = await startEdge({ root })
  for (const path of [
    '/.env',
    '/%2Eenv',
    '/.git/config',
    '/out',
    '/beside/a',
    '/dot',
    '/d/',
    '/d',
    '/',
    '/../secret',
    '/..%2Fsecret',
    '/%00',
    '/d//index.html',
    '/d/./index.html',
    '/d/index.html/',
    '/d/index.html%2F',
    '/d/../d/index.html',
    '/loop',
    `/${'x'.repeat(300)}`,
    '/%',
  ]) {
    const { status, text } = await get(path)
    expect([status >= 400 && status < 500, text.includes('secret')], `${path}: ${status}`).toEqual([true, false])
  }
  for (const path of ['/', '/d', '/d/']) expect((await get(path)).status).toBe(404)
})

it.each([
  ['a.m3u8', 'application/vnd.apple.mpegurl'],
  ['a.ts', 'video/mp2t'],
  ['a.m4s', 'video/iso.segment'],
  ['a.mpd', 'application/dash+xml'],
  ['a.flv', 'video/x-flv'],
  ['A.MP4', 'video/mp4'],
  ['a.apk', 'application/vnd.android.package-archive'],
  ['a.vtt', 'text/vtt; charset=utf-8'],
  ['a.html', 'text/html; charset=utf-8'],
  ['a.js', 'text/javascript; charset=utf-8'],
  ['a.json', 'application/json; charset=utf-8'],
  ['a.xml', 'application/xml'],
  ['html', 'application/octet-stream'],
  ['a.html/b', 'application/octet-stream'],
  ['a.constructor', 'application/octet-stream'],
])('calls %s %s', (name, type) => {
  expect(mediaTypeOf(`/${name}`)).toBe(type)
})

it.each([{}, { authorization: 'Basic YTpi' }])('answers ranges and conditions by a strong ETag (%j)', async (sent) => {
  const { get } = await startEdge({ root: folder({ a: '0123456789', empty: '' }) })
  const { etag, 'last-modified': modified } = (await get('/a', sent)).headers
  expect(etag).toMatch(/^"[\w-]+"$/)
  for (const [headers, status, text] of [
    [{ range: 'bytes=7-', 'if-range': etag }, 206, '789'],
    [{ range: 'bytes=7-', 'if-range': '"old"' }, 200, '0123456789'],
    [{ range: 'bytes=10-' }, 416, ''],
    [{ 'if-none-match': etag }, 304, ''],
    [{ 'if-modified-since': modified }, 304, ''],
    [{ 'if-match': '"old"' }, 412, ''],
  ]) {
    expect(await get('/a', { ...sent, ...headers })).toMatchObject({ status, text })
  }
  expect((await get('/a', sent, 'HEAD')).headers['content-length']).toBe('10')
  expect(await get('/empty', sent)).toMatchObject({ status: 200, text: '' })
})

it('follows a root that is a link when that is swapped, even between files of one size and date', async () => {
  const parent = folder({ 'v1/a': 'one', 'v2/a': 'two', 'v2/b': 'new' })
  for (const file of ['v1/a', 'v2/a']) utimesSync(join(parent, file), 1, 1)
  const root = join(parent, 'current')
  symlinkSync('v1', root)
  const { get } = await startEdge({ root, defaultTtl: 0 })
  expect((await get('/a')).text).toBe('one')
  symlinkSync('v2', join(parent, 'next'))
  renameSync(join(parent, 'next'), root)
  expect([(await get('/a')).text, (await get('/b')).text]).toEqual(['two', 'new'])
})

describe('a file that changes while it is read', () => {
  const [one, two] = [bytesOf(MIB, 1), bytesOf(MIB, 2)]

  async function readAround(change) {
    const file = join(folder({ a: one }), 'a')
    utimesSync(file, 1, 1)
    const { body } = await pullFromFolder({ root: join(file, '..') }, { method: 'GET', target: '/a', headers: {} })
    const pieces = [(await body.next()).value]
    change(file)
    for await (const piece of body) pieces.push(piece)
    return Buffer.concat(pieces)
  }

  it.each([
    ['overwritten', (file) => writeFileSync(file, two, { flag: 'r+' })],
    ['cut short', (file) => writeFileSync(file, 'x')],
    ['given another mode, which cannot be told from the next case', (file) => chmodSync(file, 0o600)],
    [
      'overwritten, with its date put back',
      (file) => {
        writeFileSync(file, two, { flag: 'r+' })
        utimesSync(file, 1, 1)
      },
    ],
  ])('is broken off if it is %s', async (_name, change) => {
    await expect(readAround(change)).rejects.toThrow('The file changed')
  })

  it('is read to its end if another is renamed over it', async () => {
    const bytes = await readAround((file) => {
      writeFileSync(`${file}.tmp`, two)
      renameSync(`${file}.tmp`, file)
    })
    expect(bytes.equals(one)).toBe(true)
  })

  it('is not cached', async () => {
    const size = 24 * MIB
    const root = folder({ a: Buffer.alloc(size, 1) })
    const { base, get } = await startEdge({ root })
    const download = await fetch(base + typeA('/a'))
    writeFileSync(join(root, 'a'), Buffer.alloc(size, 2), { flag: 'r+' })
    await expect(download.arrayBuffer()).rejects.toThrow()
    expect((await get('/a')).bytes.equals(Buffer.alloc(size, 2))).toBe(true)
  })
})

it.runIf(process.platform === 'linux')('closes every file, whether it is read, confirmed or given up', async () => {
  const root = folder({ a: bytesOf(MIB), 'd/b': 'b' })
  const pull = (target, headers = {}, method = 'GET') => pullFromFolder({ root }, { method, target, headers })
  const files = ['a', 'd', 'd/b'].map((name) => statSync(join(root, name)).ino)
  const held = () =>
    readdirSync('/dev/fd').filter((fd) => files.includes(statSync(`/dev/fd/${fd}`, { throwIfNoEntry: false })?.ino))
  const unread = await pull('/a')
  expect(held()).toHaveLength(1)
  unread.discard()
  for await (const _piece of (await pull('/a')).body);
  await Promise.all([pull('/d'), pull('/d/b'), pull('/a', {}, 'HEAD'), pull('/a', { 'if-none-match': '*' })])
  await eventually(() => expect(held()).toEqual([]))
})

describe('index', () => {
  const FILES = { 'index.html': 'top', 'd/index.html': 'page', 'd/start.txt': 'start', 'bare/a': 'a' }

  it('serves the page of a path with a final slash, and leads there', async () => {
    const { get } = await startEdge({ root: folder(FILES), index: true })
    expect([await get('/'), await get('/d/'), await get('/bare/'), await get('/bare')]).toMatchObject([
      { text: 'top' },
      { text: 'page', headers: { 'content-type': 'text/html; charset=utf-8' } },
      { status: 404 },
      { status: 404 },
    ])
    expect(await get('/d?w=1')).toMatchObject({
      status: 301,
      headers: { location: expect.stringMatching(/^\/d\/\?w=1/) },
    })
  })

  it('takes another name', async () => {
    const { get } = await startEdge({ root: folder(FILES), index: 'start.txt' })
    expect((await get('/d/')).text).toBe('start')
  })

  it('does not open a page that the scope guards', async () => {
    const ask = async (extensions) => {
      const { base } = await startEdge({ root: folder(FILES), index: true, scope: { only: { extensions } } })
      return (await send(base, '/d/')).status
    }
    expect([await ask('html'), await ask('mp4')]).toEqual([404, 200])
  })
})
