# A host that has gone silent. The alert is resolved by the host's next event.
name: silent-host

rules:
  - name: silent
    by: host
    absence: 5m
    alert: { message: '{host} has been silent for 5 minutes', resolve: true }

tests:
  - name: a gap alerts, and the next event resolves it
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', host: a }
      - { '@timestamp': '2026-01-05T10:03:20Z', host: b }
      - { '@timestamp': '2026-01-05T10:06:40Z', host: b }
      - { '@timestamp': '2026-01-05T10:10:00Z', host: a }
    expect:
      - { kind: alert, key: { host: a }, '@timestamp': '2026-01-05T10:05:00Z' }
      - { kind: resolved, key: { host: a }, '@timestamp': '2026-01-05T10:10:00Z' }
