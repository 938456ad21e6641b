// Cache hits on one core: the edge beside nginx with secure_link and proxy_cache. Access logs are off in both.
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { createSigner } from 'edgeseal'
import { KEY, rounds, table, whole } from './measure.js'
import { CLI, SCRATCH, startServer, wrk } from './servers.js'

const SIZES = { '4 KiB': 4096, '1 MiB': 2 ** 20 }
const FILES = 20

let pulls = 0
const origin = createServer((req, res) => {
  pulls++
  const size = Number(req.url.split('/')[1])
  res
    .writeHead(200, {
      'content-type': 'video/mp4',
      'content-length': size,
      'cache-control': 'max-age=3600',
      etag: '"v1"',
    })
    .end(Buffer.alloc(size, 1))
})
await once(origin.listen(0, '127.0.0.1').unref(), 'listening')
const originUrl = `http://127.0.0.1:${origin.address().port}`

// Debian's default settings for sending, and no limit on the requests of a connection, as in Node.
const nginxConfig = (port) => `daemon off; worker_processes 1; pid nginx.pid; events {}
  http {
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000000;
    ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`).join(' ')}
    proxy_cache_path cache keys_zone=files:10m;
    server { listen 127.0.0.1:${port}; location / {
      secure_link $arg_md5,$arg_expires; secure_link_md5 "$secure_link_expires$uri ${KEY}";
      if ($secure_link != "1") { return 403; }
      proxy_cache files; proxy_cache_key $uri; proxy_pass ${originUrl}; add_header X-Cache $upstream_cache_status;
    } }
  }`

const servers = {
  nginx: await startServer((port) => {
    writeFileSync(join(SCRATCH, 'nginx.conf'), nginxConfig(port))
    return ['nginx', '-e', 'stderr', '-p', SCRATCH, '-c', 'nginx.conf']
  }),
  'tencent-a': await startServer((port) => [
    process.execPath,
    CLI,
    ...`serve --scheme tencent-a --key ${KEY} --origin ${originUrl} --port ${port} --log-level warn`.split(' '),
  ]),
}

const rows = []
for (const [label, size] of Object.entries(SIZES)) {
  const contenders = {}
  for (const [scheme, { url }] of Object.entries(servers)) {
    const signer = createSigner({ scheme, keys: KEY })
    const links = Array.from({ length: 50_000 }, (_, i) =>
      signer.sign(`/${size}/clip-${i % FILES}.mp4`, { expiresIn: 1800 + i }),
    )
    for (const link of links.slice(0, FILES)) {
      if ((await (await fetch(url + link)).arrayBuffer()).byteLength !== size)
        throw new Error(`${scheme} sent the wrong body`)
    }
    contenders[scheme] = wrk(url, links)
    await contenders[scheme]()
  }
  const pullsBefore = pulls
  const result = await rounds(31, contenders)
  if (pulls !== pullsBefore) throw new Error('not every request was a hit')
  rows.push([
    label,
    whole(result.median('tencent-a')),
    whole(result.median('nginx')),
    result.ratio('tencent-a', 'nginx'),
  ])
}
table(['Cache hit', 'Edge, requests/s', 'nginx, requests/s', 'Ratio'], rows)
process.exit()
