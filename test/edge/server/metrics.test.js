import { expect, it } from 'vitest'
import { Metrics, sumCounts } from '../../../src/edge/server/metrics.ts'
import { chain } from '../../support/edge.js'
import { send } from '../../support/http.js'
import { eventually } from '../../support/system.js'

const samplesOf = (snapshot, name) => snapshot.find((metric) => metric.name === `edgeseal_${name}`)?.values

it('counts a response in each bucket that holds its time, and sums processes without their gauges', () => {
  const snapshots = [0.005, 0.0051, 1000].map((seconds) => {
    const metrics = new Metrics()
    metrics.site('a').countResponse(seconds, 10)
    return metrics.snapshot([
      { name: 'cache_bytes', type: 'gauge', help: '', value: 1 },
      { name: 'redis_writes_skipped_total', type: 'counter', help: '', value: 2 },
    ])
  })
  const sum = sumCounts(snapshots)
  const bucket = (le) => samplesOf(sum, 'response_duration_seconds').find(({ labels }) => labels.le === le).value
  expect([0.001, 0.005, 0.01, 300, '+Inf'].map(bucket)).toEqual([0, 1, 2, 2, 3])
  expect(samplesOf(sum, 'sent_bytes_total')).toEqual([{ labels: { site: 'a' }, value: 30 }])
  expect(samplesOf(sum, 'redis_writes_skipped_total')).toEqual([{ labels: {}, value: 6 }])
  expect(samplesOf(sum, 'cache_bytes')).toBeUndefined()
})

it('tells a request that report mode served from one that was refused', async () => {
  const { app, base, logs } = await chain((_req, res) => res.end(), { mode: 'report' })
  await send(base, '/a')
  await eventually(() => expect(logs.at(-1)).toMatchObject({ status: 200, reason: 'missing', wouldRefuse: true }))
  expect(samplesOf(app.metrics(), 'requests_total')).toEqual([
    { labels: { site: '*', outcome: 'would-refuse-missing', status: 200 }, value: 1 },
  ])
})
