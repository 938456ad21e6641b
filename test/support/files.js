import { createHash } from 'node:crypto'

/** Bytes that differ at every offset and for every seed. */
export const bytesOf = (length, seed = 1) =>
  createHash('shake128', { outputLength: length }).update(String(seed)).digest()

/** An origin's answer for one file, with ranges and revalidation unless they are turned off. */
export function sendFile(
  req,
  res,
  body,
  { etag = `"${createHash('md5').update(body).digest('hex')}"`, ranges = true, length = true, headers } = {},
) {
  const common = {
    'cache-control': 'max-age=600',
    ...(etag && { etag }),
    ...(ranges && { 'accept-ranges': 'bytes' }),
    ...headers,
  }
  if (etag && req.headers['if-none-match'] === etag) return res.writeHead(304, common).end()
  const [, from, to] = (ranges && /^bytes=(\d+)-(\d*)$/.exec(req.headers.range)) || []
  if (from === undefined)
    return res.writeHead(200, { ...common, ...(length && { 'content-length': body.length }) }).end(body)
  if (from >= body.length) return res.writeHead(416, { 'content-range': `bytes */${body.length}` }).end()
  const part = body.subarray(from, to ? Number(to) + 1 : undefined)
  const range = `bytes ${from}-${Number(from) + part.length - 1}/${body.length}`
  return res.writeHead(206, { ...common, 'content-range': range, 'content-length': part.length }).end(part)
}
