import { type Headers, headerText } from './headers.js'

/** Both ends are included. */
export interface ByteRange {
  readonly start: number
  readonly end: number
}

/** A range before the size is known. */
export type RangeRequest = ByteRange | { readonly suffix: number }

/** `undefined` for a header that is to be ignored, as RFC 9110 allows: a malformed one, or one with several ranges. */
export function parseRange(header: string | undefined): RangeRequest | undefined {
  const [, first, last] = (header !== undefined && /^bytes=(\d*)-(\d*)$/i.exec(header)) || []
  const number = (digits: string) => Math.min(Number(digits), 2 ** 52)
  if (!first) return last ? { suffix: number(last) } : undefined
  const range = { start: number(first), end: last ? number(last) : Number.POSITIVE_INFINITY }
  return range.start <= range.end ? range : undefined
}

/** `undefined` if the range is unsatisfiable. */
export function resolveRange(range: RangeRequest, size: number): ByteRange | undefined {
  const start = 'suffix' in range ? Math.max(size - range.suffix, 0) : range.start
  const end = 'suffix' in range ? size - 1 : Math.min(range.end, size - 1)
  return start <= end ? { start, end } : undefined
}

export function formatRange(range: RangeRequest): string {
  if ('suffix' in range) return `bytes=-${range.suffix}`
  return `bytes=${range.start}-${Number.isFinite(range.end) ? range.end : ''}`
}

export function parseContentRange(header: Headers[string] | undefined): (ByteRange & { size: number }) | undefined {
  const match = /^bytes (\d{1,15})-(\d{1,15})\/(\d{1,15})$/i.exec(headerText(header))
  if (!match) return undefined
  const range = { start: Number(match[1]), end: Number(match[2]), size: Number(match[3]) }
  return range.start <= range.end && range.end < range.size ? range : undefined
}
