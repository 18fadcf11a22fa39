# Port scan.
name: port-scan

rules:
  - name: scan
    by: [source, target]
    window: { rolling: 1m }
    values: { ports: distinct(port) }
    alert: ports >= 5

tests:
  - name: a scan alerts once
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', source: 192.0.2.1, target: 198.51.100.7, port: 20 }
      - { '@timestamp': '2026-01-05T10:00:01Z', source: 192.0.2.1, target: 198.51.100.7, port: 21 }
      - { '@timestamp': '2026-01-05T10:00:02Z', source: 192.0.2.1, target: 198.51.100.7, port: 22 }
      - { '@timestamp': '2026-01-05T10:00:03Z', source: 192.0.2.1, target: 198.51.100.7, port: 23 }
      - { '@timestamp': '2026-01-05T10:00:04Z', source: 192.0.2.1, target: 198.51.100.7, port: 24 }
      - { '@timestamp': '2026-01-05T10:00:05Z', source: 192.0.2.1, target: 198.51.100.7, port: 25 }
      - { '@timestamp': '2026-01-05T10:00:06Z', source: 192.0.2.1, target: 198.51.100.7, port: 26 }
    expect:
      - { kind: alert, '@timestamp': '2026-01-05T10:00:04Z', values: { ports: 5 } }
