name: picket-stored-2
source: { type: kafka, brokers: '${KAFKA_BROKERS:-127.0.0.1:9092}', topics: picket-stored-2 }
cluster: { shards: 2 }
time: { watermark: 10s, idle: never }
rules:
  - name: sliding
    by: [user, action]
    window: { sliding: 4m, every: 2m }
    values:
      n: count()
      before: prior(count())
      spread: round(stddev(bytes), 6)
      sizes: distinct(bytes)
      about: approx_distinct(n)
      median: percentile(bytes, 50)
      most: max(bytes)
      first: first(n)
      actions: collect(action)
  - name: rolling
    by: user
    window: { rolling: 3m }
    values: { total: sum(bytes) }
    alert: { when: total >= 1100, hold: 30s, resolve: true, fire: watermark, evidence: 1 }
  - { name: session, by: user, window: { session: 12s }, values: { n: count() } }
  - { name: totals, by: action, values: { mean: avg(bytes) }, emit: final }
  - name: sequence
    by: user
    sequence: { within: 1m, steps: [{ where: action == 'fail', count: 3 }, { where: action == 'login' }] }
    alert: { fire: watermark, evidence: 1 }
  - { name: absence, by: user, absence: 15s, alert: { resolve: true } }
  - { name: join, by: user, join: { left: action == 'request', right: action == 'reply', within: 5s } }
  - { name: dedupe, by: user, dedupe: { by: bytes, within: 2m }, window: { tumbling: 5m }, values: { n: count() } }
  - { name: chained, from: [rolling, sequence], by: user, window: { tumbling: 10m }, values: { n: count() } }
  - { name: count, by: user, window: { tumbling: 5m }, alert: count() >= 12 }
  - { name: long, by: user, window: { session: 2m }, alert: count() >= 25 }
  - { name: unique, by: user, dedupe: { by: bytes, within: 2m }, window: { tumbling: 10m }, alert: count() >= 20 }
  - { name: answered, by: user, join: { left: action == 'request', right: action == 'reply', within: 1m }, alert: { hold: 2m } }
