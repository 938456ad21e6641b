import type { Item } from '../entry.js'

/** One of the store's metrics. The name lacks its `edgeseal_` prefix. */
export interface StoreMetric {
  readonly name: string
  readonly type: 'counter' | 'gauge'
  readonly help: string
  readonly value: number
  /** It counts processes, for comparison with `edgeseal_workers`, so a worker that cannot serve counts as 0. */
  readonly onlyWhileServing?: true
}

/** What a tier that carries purges tells the store. */
export interface PurgeListener {
  /** Some process has purged this prefix, perhaps this one. */
  purged(prefix: string): void
  /** Every purge is heard from now on. */
  hearing(): void
  /** Purges after `heardAt`, by `performance.now()`, may be missed. */
  deaf(heardAt: number): void
}

/**
 * A place behind memory that keeps items, perhaps for several processes. It may lose any item at any time. It logs its
 * own faults and keeps no request waiting for long, and only `purge` rejects.
 */
export interface Tier {
  /** It brings other edges' purges. While it cannot, the store has the origin confirm its entries. */
  readonly carriesPurges: boolean
  /** Resolves when the edge may serve, whether or not the tier works by then. */
  start(listener: PurgeListener): Promise<void>
  close(): void | Promise<void>
  get(key: string): Promise<Item | undefined>
  /** With `isRenewal`, the item is an entry that the origin has confirmed, whose slices are to last as long as it does. */
  set(key: string, item: Item, keepSeconds: number, isRenewal: boolean): Promise<void>
  /** `get` does not find the item again, even before this resolves. */
  delete(key: string): Promise<void>
  /** A purge's first step, in every process: from now on, `get` finds nothing that is stored under this prefix. */
  hide(prefix: string): void
  /** Its second step: removes the prefixes for all who share the tier. If that is unfinished, the error says so to the user. */
  purge(prefixes: readonly string[]): Promise<void>
  metrics(): StoreMetric[]
}
