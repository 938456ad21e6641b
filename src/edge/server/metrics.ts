import type { StoreMetric } from '../cache/tiers/tier.js'
import { droppedLogLines } from './log-destination.js'

interface Sample {
  /** A histogram's samples have names of their own. */
  readonly metricName?: string
  readonly labels: Readonly<Record<string, string | number>>
  readonly value: number
}

/** The form that prom-client's aggregator takes, which sums the processes' snapshots for `/metrics`. */
interface Metric extends Pick<StoreMetric, 'onlyWhileServing'> {
  readonly name: string
  readonly type: 'counter' | 'gauge' | 'histogram'
  readonly help: string
  readonly values: readonly Sample[]
  readonly aggregator: 'sum'
}

export type MetricsSnapshot = Metric[]

function metric(name: string, type: Metric['type'], help: string, values: Sample[] | number): Metric {
  const samples = typeof values === 'number' ? [{ labels: {}, value: values }] : values
  return { name: `edgeseal_${name}`, type, help, values: samples, aggregator: 'sum' }
}

const DURATION = 'response_duration_seconds'
/** From a hit in memory to a long download. */
const BOUNDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, Number.POSITIVE_INFINITY]

/** Plain numbers, whose snapshots a worker can send to the primary. Only the admin port loads prom-client. */
class SiteCounters {
  readonly site: string
  pulls = 0
  sentBytes = 0
  private readonly requests = new Map<string, Map<number, { value: number }>>()
  private readonly buckets = new Float64Array(BOUNDS.length)
  private seconds = 0

  constructor(site: string) {
    this.site = site
  }

  /** `outcome` is a cache status, a refusal's reason, or `none`. */
  countRequest(outcome: string, status: number): void {
    const byStatus = this.requests.get(outcome)
    const counter = byStatus?.get(status)
    if (counter) counter.value++
    else this.requests.set(outcome, (byStatus ?? new Map()).set(status, { value: 1 }))
  }

  countResponse(seconds: number, bytes: number): void {
    let bucket = 0
    while (seconds > (BOUNDS[bucket] as number)) bucket++
    ;(this.buckets[bucket] as number)++
    this.seconds += seconds
    this.sentBytes += bytes
  }

  requestSamples(): Sample[] {
    return [...this.requests].flatMap(([outcome, statuses]) =>
      [...statuses].map(([status, { value }]) => ({ labels: { site: this.site, outcome, status }, value })),
    )
  }

  durationSamples(): Sample[] {
    const sample = (suffix: string, value: number, labels = {}) => ({
      metricName: `edgeseal_${DURATION}_${suffix}`,
      labels: { site: this.site, ...labels },
      value,
    })
    let count = 0
    const buckets = BOUNDS.map((bound, index) => {
      count += this.buckets[index] as number
      return sample('bucket', count, { le: Number.isFinite(bound) ? bound : '+Inf' })
    })
    return count === 0 ? [] : [...buckets, sample('sum', this.seconds), sample('count', count)]
  }
}

export const droppedLinesMetric = (): Metric =>
  metric('log_dropped_lines_total', 'counter', 'Log lines that could not be written', droppedLogLines())

export const workersMetric = (count: number): Metric => metric('workers', 'gauge', 'Serving processes', count)

/** One edge's counts. */
export class Metrics {
  private readonly sites = new Map<string, SiteCounters>()

  site(name: string): SiteCounters {
    let counters = this.sites.get(name)
    if (!counters) {
      counters = new SiteCounters(name)
      this.sites.set(name, counters)
    }
    return counters
  }

  countPull(site: string): void {
    this.site(site).pulls++
  }

  snapshot(store: readonly StoreMetric[]): MetricsSnapshot {
    const sites = [...this.sites.values()]
    const bySite = (name: 'pulls' | 'sentBytes') =>
      sites.filter((each) => each[name] > 0).map((each) => ({ labels: { site: each.site }, value: each[name] }))
    const requests = sites.flatMap((each) => each.requestSamples())
    const durations = sites.flatMap((each) => each.durationSamples())
    return [
      metric(
        'requests_total',
        'counter',
        'Requests by site, cache status or refusal reason, and HTTP status',
        requests,
      ),
      metric(DURATION, 'histogram', 'Time from a request to the last byte of its response', durations),
      metric('sent_bytes_total', 'counter', 'Bytes of responses, headers included', bySite('sentBytes')),
      metric('origin_pulls_total', 'counter', 'Requests made to origins', bySite('pulls')),
      droppedLinesMetric(),
      metric('resident_memory_bytes', 'gauge', 'Resident memory of the serving processes', process.memoryUsage.rss()),
      workersMetric(1),
      ...store.map(({ name, type, help, value, ...rest }) => ({ ...metric(name, type, help, value), ...rest })),
    ]
  }
}

/** The sum of counters and histograms, without the gauges: what remains of processes that have ended. */
export function sumCounts(snapshots: MetricsSnapshot[]): MetricsSnapshot {
  const metrics = snapshots.flat().filter(({ type }) => type !== 'gauge')
  return [...new Map(metrics.map((each) => [each.name, each])).values()].map((kind) => {
    const sums = new Map<string, Sample>()
    for (const sample of metrics.flatMap(({ name, values }) => (name === kind.name ? values : []))) {
      const key = JSON.stringify([sample.metricName, sample.labels])
      sums.set(key, { ...sample, value: sample.value + (sums.get(key)?.value ?? 0) })
    }
    return { ...kind, values: [...sums.values()] }
  })
}
