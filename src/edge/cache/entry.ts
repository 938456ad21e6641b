// What the cache stores, and under which keys.
import { hash, randomBytes } from 'node:crypto'
import { normaliseEncodings, normaliseLanguages } from '../http/coding.js'
import { parseHttpDate } from '../http/date.js'
import { encodingOf, type Headers, headerText, lengthOf, without } from '../http/headers.js'
import type { CacheRequest } from './request.js'

/** Times are Unix seconds. */
export interface Freshness {
  /** When the response's age was zero. */
  readonly bornAt: number
  readonly freshUntil: number
  /** Until when it may be served stale because the origin fails. */
  readonly staleUntil: number
}

/** What is stored about one version of an object. This is also the shared cache's format, version 1. */
export interface EntryData extends Freshness {
  /** Unique among all edges. Slices are stored under it, so those of two versions never meet. */
  readonly id: string
  readonly status: number
  readonly headers: Headers
  /** `null` until a response without a length has been read to its end. */
  size: number | null
  readonly sliceSize: number
  /** What shows that two responses hold the same bytes, if anything does. */
  readonly validator: string | null
  /** Missing slices can be pulled with range requests. */
  readonly ranged: boolean
}

export interface Entry extends EntryData {
  /** The whole body, if it fits in one slice. */
  readonly body: Buffer | undefined
  /** The store may have missed a purge of it, so it is served only if the origin confirms it, or fails. */
  readonly unconfirmed?: true
}

/** Stands at an object's key, and names the request headers that pick among its entries. */
export interface Variants {
  readonly vary: readonly string[]
}

/** A Buffer is a slice. */
export type Item = Entry | Variants | Buffer

export const isEntry = (item: Item | undefined): item is Entry => item !== undefined && 'id' in item
export const isVariants = (item: Item | undefined): item is Variants => item !== undefined && 'vary' in item

export function makeEntry(data: EntryData, body: Buffer | undefined): Entry {
  const { id, status, headers, size, sliceSize, validator, ranged, bornAt, freshUntil, staleUntil } = data
  return { id, status, headers, size, sliceSize, validator, ranged, bornAt, freshUntil, staleUntil, body }
}

const ID_PREFIX = randomBytes(9).toString('base64url')
let ids = 0
const newId = (): string => ID_PREFIX + (ids++).toString(36)

export const storedHeaders = (headers: Headers): Headers =>
  without(headers, (name) => name === 'content-length' || name === 'content-range' || name === 'age')

/** A whole body, or what is known of one that is stored in slices. */
type Content = { readonly sliceSize: number } & (
  | { readonly body: Buffer }
  | { readonly size: number | null; readonly ranged: boolean }
)

/** The entry for a response that has just arrived. */
export function newEntry(status: number, headers: Headers, freshness: Freshness, content: Content): Entry {
  const validator = validatorOf(headers)
  const whole = 'body' in content
  return {
    id: newId(),
    status,
    headers: storedHeaders(headers),
    size: whole ? content.body.length : content.size,
    sliceSize: content.sliceSize,
    validator,
    ranged: !whole && content.ranged && validator !== null,
    bornAt: freshness.bornAt,
    freshUntil: freshness.freshUntil,
    staleUntil: freshness.staleUntil,
    body: whole ? content.body : undefined,
  }
}

/** The key of the response that `request` selects among those that vary by these headers. */
export function variantKey(request: CacheRequest, vary: readonly string[]): string {
  const { key, headers } = request
  if (vary.length === 0) return key
  if (vary.length === 1 && vary[0] === 'accept-encoding') {
    return `${key} ${normaliseEncodings(headers['accept-encoding']).replace(' ', '')}`
  }
  // The origin chose by what it was sent, which is not always what the client sent.
  const sent = request.forwardedHeaders?.() ?? headers
  const values = vary.map((name) => {
    const value = sent[name]
    return [name, name === 'accept-language' && value !== undefined ? normaliseLanguages(value) : value]
  })
  // Hashed, since a value may be a credential.
  return `${key} ${hash('sha256', JSON.stringify(values), 'base64url')}`
}

export const sliceKey = (key: string, entry: Entry, index: number): string => `${key} ${entry.id}/${index}`

export const nowSeconds = (): number => Date.now() / 1000

/** The seconds by which the clocks of edges that share a store may differ at no cost. */
const CLOCK_SKEW = 2

/** Whether it is not yet `until`. An entry from the future shows that the clock has stepped back: its age is unknown. */
export function isInTime(entry: Freshness, until: number): boolean {
  const now = nowSeconds()
  return Math.max(now, entry.bornAt) < until && now > entry.bornAt - CLOCK_SKEW
}

export const isFresh = (entry: Freshness): boolean => isInTime(entry, entry.freshUntil)

export const mayServeStale = (entry: Freshness): boolean => isInTime(entry, entry.staleUntil)

/** How long a shared store keeps an entry and its slices. An hour past its life lets it be revalidated. */
export function keepSeconds({ staleUntil }: Freshness): number {
  return Math.ceil(Math.min(Math.max(staleUntil - nowSeconds(), 0) + 3600, 30 * 86_400))
}

const tagsOf = (headers: Headers): string => `${headerText(headers.etag)} ${headerText(headers['last-modified'])}`

/**
 * A strong ETag will do, and so will a weak one with a date, which is what Node's static servers send.
 * A date alone does not while its second is still running: the file could change again within it.
 */
export function validatorOf(headers: Headers): string | null {
  const etag = headerText(headers.etag)
  if (etag !== '' && !etag.startsWith('W/')) return etag
  const modified = parseHttpDate(headers['last-modified'])
  if (Number.isNaN(modified)) return null
  return etag !== '' || parseHttpDate(headers.date) - modified >= 1 ? tagsOf(headers) : null
}

/** Whether nothing in a response's headers tells it from the entry. That is proof only if the entry has a validator. */
export function isSameRepresentation(entry: Entry, headers: Headers, size = lengthOf(headers)): boolean {
  if (encodingOf(headers) !== encodingOf(entry.headers) || (size ?? entry.size) !== (entry.size ?? size)) return false
  return entry.validator === null || entry.validator === validatorOf(headers)
}

/** Only a 200 is revalidated: the date on a 404 is that of an error page, and says nothing of the file. */
export function conditionsFor({ status, headers, validator }: Entry): Headers | undefined {
  if (status !== 200) return undefined
  if (headers.etag) return { 'if-none-match': headers.etag }
  return validator === null ? undefined : { 'if-modified-since': headerText(headers['last-modified']) }
}

/** More of an uncompressed entry must come uncompressed, whatever the client that needs it would accept. */
export const sameEncodingAs = ({ headers }: Entry): Headers =>
  encodingOf(headers) === '' ? { 'accept-encoding': 'identity' } : {}
