# A spike compared with the previous window.
name: spike

rules:
  - name: spike
    where: status >= 500
    by: service
    window: { tumbling: 5m }
    values: { errors: count(), before: prior(count()) }
    alert: errors >= 3 and errors >= 3 * before

tests:
  - name: a threefold rise alerts; staying there does not
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', service: api, status: 503 }
      - { '@timestamp': '2026-01-05T10:05:00Z', service: api, status: 503 }
      - { '@timestamp': '2026-01-05T10:05:01Z', service: api, status: 503 }
      - { '@timestamp': '2026-01-05T10:05:02Z', service: api, status: 503 }
      - { '@timestamp': '2026-01-05T10:10:00Z', service: api, status: 503 }
      - { '@timestamp': '2026-01-05T10:10:01Z', service: api, status: 503 }
      - { '@timestamp': '2026-01-05T10:10:02Z', service: api, status: 503 }
    expect:
      - { kind: alert, values: { errors: 3, before: 1 } }
