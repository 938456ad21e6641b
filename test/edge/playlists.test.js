import { brotliCompressSync, gzipSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { createSigner, createVerifier } from '../../src/index.ts'
import { cacheOf, chain } from '../support/edge.js'
import { sendFile } from '../support/files.js'
import { send } from '../support/http.js'
import { keyFor, RSA } from '../support/keys.js'
import { KEY, NOW, typeA } from '../support/links.js'

const HOST = 'https://cdn.test'
const clock = () => NOW

/** Fetches `text` as a playlist through an edge. `verdictOf` judges a URI as a player would resolve it. */
async function play(
  text,
  { scheme = 'tencent-a', path = '/v/a.m3u8', core, edge, file, signOptions, headers, method = 'GET' } = {},
) {
  const options = { scheme, keys: keyFor(scheme), clock, ...core }
  const running = await chain((req, res) => sendFile(req, res, Buffer.from(text), file), {
    ...options,
    signPlaylists: true,
    ...edge,
  })
  const link = createSigner(options).sign(HOST + path, signOptions)
  const response = await send(running.base, link.slice(HOST.length), {
    method,
    headers: { host: 'cdn.test', ...headers },
  })
  const uris = [...response.text.matchAll(/^[^#\s].*$|(?<=[:,]URI=")[^"]*/gm)].map(([uri]) => uri)
  const verdictOf = (uri, ip) => createVerifier(options).verify({ url: new URL(uri, link).href.split('#')[0], ip })
  return { ...running, response, uris, verdictOf, parent: verdictOf(link, '127.0.0.1') }
}

const MEDIA = '#EXTM3U\n#EXT-X-KEY:METHOD=AES-128,URI="k.key"\n#EXTINF:3600,\ns1.ts\n#EXTINF:3599.5,\ns2.ts\n'

it.each([
  ['protected', { except: { extensions: 'ts' } }],
  ['exempt', { only: { extensions: 'key' } }],
])('leads the exempt children of a %s playlist out from under its path token', async (_kind, scope) => {
  const { uris, verdictOf } = await play(MEDIA, { scheme: 'tencent-b', core: { scope } })
  expect(uris.slice(1)).toEqual(['/v/s1.ts', '/v/s2.ts'])
  expect(verdictOf(uris[1])).toMatchObject({ ok: true, exempt: true })
})

describe.each(['tencent-a', 'tencent-b', 'cdnetworks-c', 'nginx', 'akamai', 'google', 'cloudfront'])('%s', (scheme) => {
  it('signs every way of naming a file on the same host', async () => {
    const written = [
      's.ts',
      '../up.ts?w=1',
      '/root.ts#t=1',
      `${HOST}/abs.ts`,
      '//cdn.test/rel.ts',
      '报告 丠.ts',
      'a%20b.ts',
    ]
    const { uris, verdictOf } = await play(`#EXTM3U\n#EXT-X-MAP:URI="init.mp4"\n${written.join('\n')}\n`, { scheme })
    expect(uris.map((uri) => verdictOf(uri).url)).toEqual([
      '/v/init.mp4',
      '/v/s.ts',
      '/up.ts?w=1',
      '/root.ts',
      '/abs.ts',
      '/rel.ts',
      '/v/%E6%8A%A5%E5%91%8A%20%E4%B8%A0.ts',
      '/v/a%20b.ts',
    ])
  })

  it('gives segments and keys the running time on top of the link', async () => {
    const { uris, verdictOf, parent } = await play(MEDIA, { scheme })
    expect(uris.map((uri) => verdictOf(uri).expiresAt - parent.expiresAt)).toEqual([7200, 7200, 7200])
  })

  it('lets nested playlists live no longer than their parent', async () => {
    const text =
      '#EXTM3U\n#EXTINF:999,\nb.m3u8\n#EXT-X-MEDIA:TYPE=AUDIO,URI="audio"\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow\n'
    const { uris, verdictOf, parent } = await play(text, { scheme, signOptions: { expiresIn: 120 } })
    expect(uris).toHaveLength(3)
    for (const uri of uris) expect([0, 1]).toContain(parent.expiresAt - verdictOf(uri).expiresAt)
  })
})

it("signs an interstitial's playlist and list of assets, for no longer than the link", async () => {
  const tags = ['X-ASSET-URI="ad"', 'X-ASSET-LIST="ads.json?a=1"'].map((uri) => `#EXT-X-DATERANGE:ID="a",${uri}\n`)
  const { response, verdictOf, parent } = await play(MEDIA + tags.join(''))
  expect(response.text.match(/(?<=X-ASSET-\w+=")[^"]+/g).map((uri) => verdictOf(uri))).toMatchObject([
    { url: '/v/ad', expiresAt: parent.expiresAt },
    { url: '/v/ads.json?a=1', expiresAt: parent.expiresAt },
  ])
})

it('leaves all other bytes as they are', async () => {
  const lines = [
    '\ufeff#EXTM3U',
    '# URI="comment"',
    '#EXTINF:1,URI="title" 中文',
    '  s1.ts \t',
    '',
    'https://other.test/s.ts',
    '//other.test/s.ts',
    '{$host}/s.ts',
    '#EXT-X-KEY:URI="skd://key",X="URI="',
    '#EXT-X-KEY:URI="data:text/plain,a"',
    '#EXT-X-PART:URI="p.ts",DURATION=1',
  ]
  const bytes = Buffer.concat([Buffer.from(lines.join('\r\n')), Buffer.from('\n#\xff', 'latin1')])
  const signed = (await play(bytes)).response.bytes.toString('latin1')
  expect(signed.match(/[\w.]+(?=\?sign=)/g)).toEqual(['s1.ts', 'p.ts'])
  expect(signed.replace(/\?sign=[\w-]+/g, '')).toBe(bytes.toString('latin1'))
})

it('signs for each viewer after the cache, and gives no 304', async () => {
  const { base, pulls, verdictOf } = await play(MEDIA, { file: { etag: '"v1"' } })
  const later = await send(base, typeA('/v/a.m3u8', { time: NOW + 500 }), {
    headers: { 'if-none-match': '"v1"', range: 'bytes=0-9' },
  })
  expect([later.status, cacheOf(later), later.headers.etag, pulls.length]).toEqual([200, 'HIT', undefined, 1])
  expect(verdictOf(later.text.match(/^s1.*/m)[0]).expiresAt).toBe(NOW + 500 + 1800 + 7200)
})

it.each([
  ['gzip', gzipSync(MEDIA), { file: { headers: { 'content-encoding': 'gzip' } } }],
  ['brotli', brotliCompressSync(MEDIA), { file: { headers: { 'content-encoding': 'br' } } }],
  [
    'a type and no extension',
    MEDIA,
    { path: '/v/list', file: { headers: { 'content-type': 'application/x-mpegURL' } } },
  ],
  [
    'no-store and a range',
    MEDIA,
    {
      path: '/v/list',
      headers: { range: 'bytes=0-9' },
      file: { headers: { 'content-type': 'audio/mpegurl', 'cache-control': 'no-store' } },
    },
  ],
  ['several slices', `${MEDIA}#${'x'.repeat(5000)}`, { edge: { sliceSize: 1024 } }],
  ["the origin's stale token", MEDIA.replace('s1.ts', typeA('s1.ts', { time: 10 ** 9 })), {}],
  ["Alibaba's default", MEDIA, { scheme: 'alibaba-a', edge: { signPlaylists: undefined } }],
  ['a scheme that refuses post-dating', MEDIA, { scheme: 'huawei-a' }],
])('signs a playlist with %s', async (_name, text, options) => {
  const { response, uris, verdictOf } = await play(text, options)
  expect(uris.map((uri) => verdictOf(uri).url)).toEqual(['/v/k.key', '/v/s1.ts', '/v/s2.ts'])
  expect([response.headers['content-encoding'], response.headers['content-length']]).toEqual([
    undefined,
    `${response.bytes.length}`,
  ])
})

it('gives HEAD the length of the signed playlist', async () => {
  expect((await play(MEDIA, { method: 'HEAD' })).response.headers['content-length']).toBe(
    `${(await play(MEDIA)).response.bytes.length}`,
  )
})

it('is off by default', async () =>
  expect((await play(MEDIA, { edge: { signPlaylists: undefined } })).response.text).toBe(MEDIA))

it('signs nothing in an exempt playlist, and no exempt child', async () => {
  const text = '#EXTM3U\n../paid/a.mp4\n../free/ad.ts\n'
  const core = { scope: { only: { paths: '/paid' } } }
  expect((await play(text, { core, path: '/free/a.m3u8' })).response.text).toBe(text)
  expect((await play(text, { core, path: '/paid/a.m3u8' })).uris.map((uri) => uri.includes('sign='))).toEqual([
    true,
    false,
  ])
})

it("can be confined to the playlist's folder", async () => {
  const outside = [
    '../paid/a',
    '/v2/a',
    '%2e%2e/paid/a',
    '..%2Fpaid/a',
    'x/..;/..;/paid/a',
    '..\\paid\\a',
    `${HOST}/paid/a`,
  ]
  const { uris } = await play(`#EXTM3U\nsub/s.ts\n${outside.join('\n')}\n`, { edge: { playlistScope: 'folder' } })
  expect(uris).toEqual([expect.stringContaining('sub/s.ts?sign='), ...outside])
})

it("binds children to the parent's address, and caps a claimed running time", async () => {
  const { uris, verdictOf } = await play('#EXTM3U\n#EXTINF:1e99,\ns.ts\n', {
    scheme: 'akamai',
    signOptions: { ip: '127.0.0.1' },
  })
  expect([verdictOf(uris[0], '127.0.0.1').expiresAt, verdictOf(uris[0], '192.0.2.1').reason]).toEqual([
    NOW + 1800 + 86_400,
    'not-covered',
  ])
})

it.each([
  [`${MEDIA}#${'x'.repeat(2 ** 21)}`, {}, /playlistLimit is 2097152 bytes/],
  [gzipSync(Buffer.alloc(2 ** 26)), { headers: { 'content-encoding': 'gzip' } }, /playlistLimit/],
  [`#EXTM3U\n${'a\n'.repeat(50_001)}`, {}, /more than 50000 URIs/],
  ['not gzip', { headers: { 'content-encoding': 'gzip' } }, /cannot be decompressed/],
])('refuses a playlist past a limit (%#)', async (text, file, message) => {
  expect((await play(text, { file })).response).toMatchObject({ status: 502, text: expect.stringMatching(message) })
})

it.each([
  ['path', { path: `/${'v'.repeat(15_000)}/a.m3u8` }],
  ['token', { scheme: 'akamai', signOptions: { acl: '/v/*', data: 'd'.repeat(15_000) } }],
])("refuses a playlist in which the viewer's long %s would be repeated without bound", async (_name, options) => {
  const { response } = await play(`#EXTM3U\n${'a\n'.repeat(5000)}`, options)
  expect([response.status, response.text.slice(0, 100)]).toEqual([502, expect.stringMatching(/would grow by/)])
})

it('needs a key that can sign', async () => {
  await expect(
    chain(() => {}, { scheme: 'cloudfront', keys: { id: KEY, key: RSA.publicKey }, signPlaylists: true }),
  ).rejects.toThrow(/^signPlaylists/)
})
