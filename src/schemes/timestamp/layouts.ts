import type { Lifetime, SchemeRequest, SignedParts } from '../../core/scheme.js'
import { DIGEST_LENGTHS } from '../kit/fields.js'
import type { Format } from './format.js'
import { TIME_PATTERNS, TIME_WIDTHS } from './time.js'
import type { Layout } from './vendors.js'

/** Makes a token of its time text (`T-rand-uid` in the token layout), its digest and the request. */
type Build<T> = (stamp: string, digest: string, request: SchemeRequest) => T

/** Finds a token's two halves in a request, and puts them into a link. */
export interface Placement<T> {
  pathTokenLength?(path: string): number
  read(request: SchemeRequest): T | 'missing' | 'malformed'
  write(stamp: string, digest: string, sureToPass: Lifetime | undefined): SignedParts
}

/**
 * The same as `[0-9a-fA-F]{n}`, in a quarter of the time. That class branches on digit or letter, which the processor
 * cannot predict in a digest. Here each pass checks one range, and always goes the same way. It gains a tenth in
 * the benchmark `verify`.
 */
function digestPattern({ algorithm }: Format): string {
  const each = (range: string) => range.repeat(DIGEST_LENGTHS[algorithm])
  return `(?=${each('[0-f]')})(?=${each('[^:-@]')})${each('[^G-`]')}`
}

function inOneParam<T>(format: Format, build: Build<T>): Placement<T> {
  const rand = format.row.randRule?.source ?? '[^-]*'
  const shape = new RegExp(`^${TIME_PATTERNS[format.timeFormat]}-${rand}-[^-]*-${digestPattern(format)}$`)
  const digestLength = DIGEST_LENGTHS[format.algorithm]
  return {
    read(request) {
      const value = request.params[0]
      if (value === undefined) return 'missing'
      if (!shape.test(value)) return 'malformed'
      const cut = value.length - digestLength
      return build(value.slice(0, cut - 1), value.slice(cut), request)
    },
    write: (stamp, digest, sureToPass) => ({ params: `${format.params[0]}=${stamp}-${digest}`, sureToPass }),
  }
}

function inTwoParams<T>(format: Format, build: Build<T>): Placement<T> {
  const timeShape = new RegExp(`^${TIME_PATTERNS[format.timeFormat]}$`)
  const digestShape = new RegExp(`^${digestPattern(format)}$`)
  const [signParam, timeParam] = format.params
  const timeFirst = format.row.order === 'time-first'
  const [first, second] = timeFirst ? [timeParam, signParam] : [signParam, timeParam]
  // The query's very first name follows '?', so its index here is -1, which sorts first as well.
  const inOrder = (query: string) => query.indexOf(`&${first}=`) < query.indexOf(`&${second}=`)
  return {
    read(request) {
      const { params, rawQuery } = request
      const digest = params[0]
      const time = params[1]
      if (digest === undefined) return 'missing'
      if (time === undefined || !timeShape.test(time) || !digestShape.test(digest)) return 'malformed'
      return format.enforcesOrder && !inOrder(rawQuery) ? 'malformed' : build(time, digest, request)
    },
    write: (time, digest, sureToPass) => ({
      sureToPass,
      params: `${first}=${timeFirst ? time : digest}&${second}=${timeFirst ? digest : time}`,
    }),
  }
}

function inPath<T>(format: Format, build: Build<T>): Placement<T> {
  const timeFirst = format.row.layout === 'time-first'
  const time = TIME_PATTERNS[format.timeFormat]
  const shape = new RegExp(timeFirst ? `^/${time}/${digestPattern(format)}/` : `^/${digestPattern(format)}/${time}/`)
  const timeWidth = TIME_WIDTHS[format.timeFormat]
  const digestLength = DIGEST_LENGTHS[format.algorithm]
  const cut = 1 + (timeFirst ? timeWidth : digestLength)
  return {
    pathTokenLength: (path) => (shape.test(path) ? timeWidth + digestLength + 2 : 0),
    read(request) {
      const { pathToken } = request
      if (pathToken === '') return 'missing'
      const first = pathToken.slice(1, cut)
      const second = pathToken.slice(cut + 1)
      return timeFirst ? build(first, second, request) : build(second, first, request)
    },
    write: (stamp, digest, sureToPass) => ({
      sureToPass,
      pathToken: timeFirst ? `/${stamp}/${digest}` : `/${digest}/${stamp}`,
    }),
  }
}

export const PLACEMENTS: Readonly<Record<Layout, <T>(format: Format, build: Build<T>) => Placement<T>>> = {
  token: inOneParam,
  params: inTwoParams,
  'time-first': inPath,
  'hash-first': inPath,
}
