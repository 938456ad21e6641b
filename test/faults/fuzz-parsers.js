// The parsers that a mutated request does not reach, because they sit behind a signature or read the origin's text.
import { readFileSync } from 'node:fs'
import { parseConfig } from '../../dist/cli/config-file.js'
import { freshnessOf } from '../../dist/edge/cache/freshness.js'
import { parseHttpDate } from '../../dist/edge/http/date.js'
import { parseContentRange, parseRange, resolveRange } from '../../dist/edge/http/range.js'
import { prepareHead } from '../../dist/edge/viewer/head.js'
import { parsePlaylist } from '../../dist/edge/viewer/manifests/hls-syntax.js'
import { ConfigError, createSigner, createVerifier } from '../../dist/index.js'
import { coversUrl, parsePolicy, writePolicy } from '../../dist/schemes/cloudfront/policy.js'
import { coversPath } from '../../dist/schemes/kit/wildcard.js'
import { formatTime, parseTime, TIME_FORMATS, TIME_PATTERNS } from '../../dist/schemes/timestamp/time.js'
import { KEY, NOW } from '../support/links.js'
import { mutate } from './random.js'

function check(condition, problem) {
  if (!condition) throw new Error(problem)
}

/** `undefined` for a ConfigError, which is the one way in which bad input may be refused. */
function unlessRefused(action) {
  try {
    return action()
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error
    check(!error.message.includes(KEY), 'the error shows the key')
  }
}

const options = { scheme: 'tencent-a', keys: KEY, clock: () => NOW }
const signer = createSigner(options)
const verifier = createVerifier(options)
const url = { origin: 'https://cdn.test', path: '/v/a.mp4', query: '?w=1' }

const PARSERS = {
  time: [
    '20280229235959',
    (text) => {
      for (const format of TIME_FORMATS.filter(
        (name) => new RegExp(`^${TIME_PATTERNS[name]}$`).test(text) && name.startsWith('Y'),
      )) {
        const seconds = parseTime(text, format, 3600)
        check(Number.isNaN(seconds) || formatTime(seconds, format, 3600) === text, 'took a date that does not exist')
      }
    },
  ],
  policy: [
    writePolicy({ resource: 'http*://*.test/v/*\\?w=?', lessThan: NOW, greaterThan: 1, range: '192.0.2.0/24' }),
    (text) => {
      const policy = parsePolicy(text)
      check(!policy || Number.isInteger(policy.lessThan), 'took a policy without an end')
      coversUrl(policy?.resource ?? text, url)
    },
  ],
  acl: [
    '/v/*a?b*/*.mp4',
    (text) =>
      check(coversPath(text, text) && (!coversPath(text, '/v/%2Fa') || text === '/v/%2Fa'), 'covered the wrong path'),
  ],
  range: [
    'bytes=100-1999',
    (text) => {
      const wanted = parseRange(text)
      const range = wanted && resolveRange(wanted, 1000)
      check(
        !range || (Number.isInteger(range.start) && range.start >= 0 && range.start <= range.end && range.end < 1000),
        'left the file',
      )
    },
  ],
  contentRange: [
    'bytes 100-199/1000',
    (text) => {
      const range = parseContentRange(text)
      check(!range || (range.start <= range.end && range.end < range.size), 'left the file')
    },
  ],
  cacheControl: [
    'public, max-age=600, s-maxage="60", no-cache="a, b", stale-if-error=5',
    (text) => {
      const headers = { 'cache-control': text, expires: text, age: text, vary: text, etag: '"a"' }
      const freshness = freshnessOf(200, headers, { defaultTtl: 1, staleIfError: 0 })
      check(Object.values(freshness ?? {}).every(Number.isFinite), 'gave no finite lifetime')
      check(Number.isInteger(prepareHead(headers, 1).lifetime.maxAge ?? 0), 'gave viewers no whole lifetime')
    },
  ],
  targeted: [
    'max-age=600;a=1, stale-if-error=5, x="a, b", y=(1 2)',
    (text) => {
      for (const name of ['cdn-cache-control', 'surrogate-control', 'x-accel-expires']) {
        const freshness = (value) =>
          freshnessOf(200, { [name]: value, etag: '"a"' }, { defaultTtl: 1, staleIfError: 0 })
        check(Object.values(freshness(text) ?? {}).every(Number.isFinite), 'gave no finite lifetime')
        check(name === 'x-accel-expires' || !freshness(`${text}, no-store`), 'overlooked a ban')
      }
    },
  ],
  date: [
    'Sun, 06 Nov 1994 08:49:37 GMT',
    (text) => {
      const seconds = parseHttpDate(text)
      const day = (date) => date.trim().slice(5, 16).toLowerCase()
      check(Number.isNaN(seconds) || day(new Date(seconds * 1000).toUTCString()) === day(text), 'misread a date')
    },
  ],
  playlist: [
    '#EXTM3U\n#EXT-X-KEY:METHOD=AES-128,URI="k.key"\r\n#EXTINF:4.5,title\ns1.ts\n#EXT-X-STREAM-INF:CODECS="a,b"\n low.m3u8 \n',
    (text) => {
      const { references, duration } = parsePlaylist(text)
      check(duration >= 0, 'gave a negative running time')
      check(
        references.every(
          ({ start, end }, i) => start >= (references[i - 1]?.end ?? 0) && start < end && end <= text.length,
        ),
        'gave overlapping URIs',
      )
    },
  ],
  signedUrl: [
    'https://cdn.test/v/报告 (1).mp4?w=1#t',
    (text) => {
      const link = unlessRefused(() => signer.sign(text))
      if (link === undefined) return
      const sent = new URL(link, 'https://cdn.test')
      check(
        sent.href.endsWith(link) && verifier.verify(sent.href.split('#')[0]).ok,
        'signed a link that a browser would spoil',
      )
    },
  ],
  config: [
    readFileSync(new URL('../fixtures/config-v1.yaml', import.meta.url), 'utf8').replace(/#.*\n/, ''),
    (text) => {
      const config = unlessRefused(() => parseConfig(text, { A_KEY: KEY }))
      const { scheme, keys, validity, signParam, scope, cacheKey } = config?.sites?.['a.test'] ?? {}
      unlessRefused(() =>
        createVerifier({ scheme, keys, validity, signParam, scope, cacheKey: { query: cacheKey?.query } }),
      )
    },
  ],
}

export function* parserTrials(random, tally) {
  for (;;) {
    for (const [parser, [sample, run]] of Object.entries(PARSERS)) {
      const text = mutate(sample, random)
      const trial = () => {
        run(text)
        tally(parser)
      }
      yield [{ parser, text }, trial]
    }
  }
}
