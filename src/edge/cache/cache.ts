import { GatewayError } from '../gateway-error.js'
import { directivesOf } from '../headers.js'
import type { OriginClient, OriginResponse } from '../origin/client.js'
import { parseContentRange, sliceRange } from '../range.js'
import type { Visit } from '../visit.js'
import { type Entry, keepSeconds, looksTheSame, nowSeconds, sameEncodingAs, sliceKey } from './entry.js'
import { Fill } from './fill.js'
import { type Intake, readSlice, type Start, Trip } from './intake.js'
import { objectKey, variantKey } from './keys.js'
import { isShareable, varyOf } from './policy.js'
import { isEntry, isVariants, type Store } from './store.js'

/** An entry with the key that it stands at, and the response that is still filling it, if one is. */
export interface Copy {
  readonly key: string
  readonly entry: Entry
  readonly fill?: Fill | undefined
}

/** A copy, or a response for this viewer alone. */
export type Answer = Copy | OriginResponse

/** A pull's right to publish what it brings. A purge withdraws it, since the pull may predate the change. */
interface Claim {
  readonly key: string
  valid: boolean
}

const isFresh = (entry: Entry): boolean => nowSeconds() < entry.freshUntil

/** A refusal or a fault says nothing about the file, so it is no reason to forget a copy. */
const speaksOfTheFile = (status: number): boolean => status < 400 || [404, 410, 416].includes(status)

/** `no-cache` lets a response serve a second request only once the origin has confirmed it for that request. */
const needsConfirming = ({ entry }: Copy): boolean => !isFresh(entry) && directivesOf(entry.headers).has('no-cache')

function shared<T>(pending: Map<string, Promise<T>>, key: string, work: Promise<T>): Promise<T> {
  const forget = () => pending.get(key) === work && pending.delete(key)
  pending.set(key, work)
  work.then(forget, forget)
  return work
}

/** Finds or fetches what a viewer asks for, with one pull for any number of viewers. It sets `visit.cache`. */
export class Cache {
  readonly store: Store
  readonly origin: OriginClient
  private readonly sliceSize: number
  private readonly fillLimit: number
  private readonly trips = new Map<string, Promise<Answer>>()
  private readonly slicePulls = new Map<string, Promise<Buffer | undefined>>()
  private readonly filling = new Map<string, Copy>()
  private readonly claims = new Set<Claim>()

  constructor(store: Store, origin: OriginClient, sizes: { cacheSize: number; sliceSize: number }) {
    this.store = store
    this.origin = origin
    this.sliceSize = sizes.sliceSize
    this.fillLimit = sizes.cacheSize / 2
  }

  /** A fresh entry that is at hand in this process. */
  peek(visit: Visit): Entry | undefined {
    if (visit.request.headers.authorization !== undefined) return undefined
    const key = objectKey(visit)
    const first = this.store.peek(key)
    const item = isVariants(first) ? this.store.peek(variantKey(key, first.vary, visit)) : first
    return isEntry(item) && isFresh(item) ? item : undefined
  }

  async open(visit: Visit, start: Start, waits = 2): Promise<Answer> {
    if (visit.request.headers.authorization !== undefined) {
      visit.cache = 'BYPASS'
      return this.origin.relay(visit)
    }

    const base = objectKey(visit)
    await this.store.get(base)
    if (this.keyFor(visit, base) !== base) await this.store.get(this.keyFor(visit, base))
    // From here to the pull nothing waits, or two viewers could both find that nobody is pulling.
    const key = this.keyFor(visit, base)
    const item = this.store.peek(key)
    const stored = isEntry(item) ? { key, entry: item } : undefined
    visit.cache = 'HIT'
    if (stored && isFresh(stored.entry)) return stored

    visit.cache = 'MISS'
    const filling = this.filling.get(key)
    if (filling && isFresh(filling.entry)) return filling
    const trip = this.trips.get(key)
    if (!trip) return this.orStale(visit, stored, shared(this.trips, key, this.fetch(visit, base, start, stored)))
    if (waits === 0) return this.orStale(visit, stored, this.fetch(visit, base, start, stored))

    // A response that is not for sharing belongs to the viewer who pulled it. The others ask for themselves.
    const copy = await trip.then(
      (answer) => ('entry' in answer && !needsConfirming(answer) ? answer : undefined),
      (error) => this.standIn(visit, stored, error) ?? Promise.reject(error),
    )
    if (copy && copy.key === variantKey(base, varyOf(copy.entry.headers), visit)) return copy
    return this.open(visit, start, copy ? waits - 1 : 0)
  }

  /** One slice by a range request, or `undefined` if the origin no longer serves this version in pieces. */
  async pullSlice(visit: Visit, copy: Copy, index: number): Promise<Buffer | undefined> {
    const key = sliceKey(copy.key, copy.entry, index)
    // Another viewer's pull may fail for reasons of its own, such as its token.
    const theirs = await this.slicePulls.get(key)?.catch(() => undefined)
    return (
      theirs ?? this.slicePulls.get(key) ?? shared(this.slicePulls, key, this.fetchSlice(visit, copy.entry, key, index))
    )
  }

  /** Forgets a copy that cannot be served whole, unless a newer one has taken its place. */
  async drop({ key, entry }: Copy): Promise<void> {
    if (this.filling.get(key)?.entry === entry) this.filling.delete(key)
    const item = this.store.peek(key)
    if (isEntry(item) && item.id === entry.id) await this.store.delete(key)
  }

  purge(prefix: string): Promise<number> {
    this.withdraw(prefix)
    return this.store.purge(prefix)
  }

  /** Keeps pulls that are under way from being published or joined. */
  withdraw(prefix: string): void {
    for (const claim of this.claims) claim.valid &&= !claim.key.startsWith(prefix)
    for (const pending of [this.trips, this.filling]) {
      for (const key of pending.keys()) if (key.startsWith(prefix)) pending.delete(key)
    }
  }

  private keyFor(visit: Visit, base: string): string {
    const item = this.store.peek(base)
    return isVariants(item) ? variantKey(base, item.vary, visit) : base
  }

  private standIn(visit: Visit, stale: Copy | undefined, error: unknown): Copy | undefined {
    if (!stale || !(error instanceof GatewayError) || nowSeconds() >= stale.entry.staleUntil) return undefined
    visit.cache = 'HIT'
    visit.fault = `${error.message}; served a stale copy`
    return stale
  }

  private orStale(visit: Visit, stale: Copy | undefined, trip: Promise<Answer>): Promise<Answer> {
    return trip.catch((error) => this.standIn(visit, stale, error) ?? Promise.reject(error))
  }

  private async fetch(visit: Visit, base: string, start: Start, stale: Copy | undefined): Promise<Answer> {
    const claim = { key: base, valid: true }
    this.claims.add(claim)
    let copy: Copy | undefined
    try {
      const intake = await new Trip(this.origin, visit, this.sliceSize).run(start, stale?.entry)
      if (intake.kind === 'pass') return await this.pass(visit, intake.response, stale)
      if (intake.kind === 'confirmed') visit.cache = 'HIT'
      copy = await this.keep(visit, claim, intake)
      return copy
    } finally {
      if (!copy?.fill) this.claims.delete(claim)
    }
  }

  private async pass(visit: Visit, response: OriginResponse, stale: Copy | undefined): Promise<OriginResponse> {
    if (stale && response.status >= 500 && nowSeconds() < stale.entry.staleUntil) {
      response.discard()
      throw new GatewayError(502, `The origin answered ${response.status}`)
    }
    // The file is gone, or private now.
    if (speaksOfTheFile(response.status)) {
      this.filling.delete(this.keyFor(visit, objectKey(visit)))
      if (stale) await this.drop(stale)
    }
    visit.cache = 'BYPASS'
    return response
  }

  private async keep(visit: Visit, claim: Claim, intake: Exclude<Intake, { kind: 'pass' }>): Promise<Copy> {
    const { entry } = intake
    const vary = varyOf(entry.headers)
    const key = variantKey(claim.key, vary, visit)
    const keep = (index: number, bytes: Buffer) =>
      this.store.set(sliceKey(key, entry, index), bytes, keepSeconds(entry))
    const publish = async () => claim.valid && this.store.set(key, entry, keepSeconds(entry))

    const { slice, rest } = intake.kind === 'new' ? intake : {}
    if (vary.length > 0) await this.store.set(claim.key, { vary }, keepSeconds(entry))
    if (slice) await keep(slice.index, slice.bytes)
    if (!slice || !rest) {
      // An older response that is still filling must not replace this one when it ends.
      if (intake.kind === 'new') this.filling.delete(key)
      await publish()
      return { key, entry }
    }

    const fill = new Fill(entry, rest.slicer, slice.bytes, {
      limit: this.fillLimit,
      keep,
      finish: async (usable) => {
        rest.discard()
        this.claims.delete(claim)
        // Only the newest fill of a key is published, and none that was dropped.
        if (this.filling.get(key)?.entry !== entry) return
        this.filling.delete(key)
        if (usable) await publish()
      },
    })
    const copy = { key, entry, fill }
    if (claim.valid) this.filling.set(key, copy)
    return copy
  }

  private async fetchSlice(visit: Visit, entry: Entry, key: string, index: number): Promise<Buffer | undefined> {
    const response = await this.origin.pull(
      visit,
      { ...sameEncodingAs(entry), range: sliceRange(index, entry.sliceSize) },
      true,
    )
    try {
      const { status, headers } = response
      if (!speaksOfTheFile(status)) throw new GatewayError(502, `The origin answered ${status}`)
      const size = parseContentRange(headers['content-range'])?.size
      if (status !== 206 || !looksTheSame(entry, headers, size) || !isShareable(headers)) return undefined
      const bytes = await readSlice(response, index, entry.sliceSize)
      if (bytes) await this.store.set(key, bytes, keepSeconds(entry))
      return bytes
    } finally {
      response.discard()
    }
  }
}
