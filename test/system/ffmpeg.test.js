import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'
import { serve } from '../support/edge.js'
import { KEY, modeA, typeA } from '../support/links.js'
import { folder } from '../support/system.js'

const ffmpeg = (args, cwd) =>
  promisify(execFile)('ffmpeg', ['-nostdin', '-v', 'error', ...args], { cwd, timeout: 50_000 })

/** A checksum of every decoded frame of every variant. */
const play = async (input, cwd) =>
  (await ffmpeg(['-allowed_extensions', 'ALL', '-i', input, '-map', '0', '-f', 'framemd5', '-'], cwd)).stdout

it('plays a multi-variant, AES-encrypted stream through the edge, with query and path tokens', async () => {
  const root = folder({ 'film/k.key': randomBytes(16), 'key-info': '../k.key\nfilm/k.key\n' })
  const encode =
    '-f lavfi -i testsrc=d=4:s=160x120:r=10 -map 0 -map 0 -c:v libx264 -pix_fmt yuv420p -g 10 -b:v:0 200k -b:v:1 50k -s:v:1 80x60'
  const hls = '-f hls -hls_time 1 -hls_playlist_type vod -hls_key_info_file key-info -master_pl_name master.m3u8'
  await ffmpeg([...`${encode} ${hls}`.split(' '), '-var_stream_map', 'v:0 v:1', 'film/v%v/list.m3u8'], root)
  expect(readFileSync(join(root, 'film/v1/list.m3u8'), 'utf8')).toContain('METHOD=AES-128')
  const expected = await play('film/master.m3u8', root)
  expect(expected.match(/^[01],/gm)).toHaveLength(80)

  for (const [scheme, sign] of Object.entries({ 'tencent-a': typeA, 'cdnetworks-a': modeA })) {
    const flags = ['--root', root, '--scheme', scheme, '--key', KEY]
    const signing = await serve([...flags, '--sign-playlists'])
    expect(await play(signing.base + sign('/film/master.m3u8'))).toBe(expected)
    await expect(play((await serve(flags)).base + sign('/film/master.m3u8'))).rejects.toThrow()
  }
})
