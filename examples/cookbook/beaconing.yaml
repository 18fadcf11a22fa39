# Beaconing. The first rule measures the time since each pair's last connection.
# The second rule looks for gaps that are nearly equal.
name: beaconing

rules:
  - name: gaps
    by: [source, target]
    forget: 1h
    values: { gap: $time - previous($time) }
    emit: none
  - name: beacon
    from: gaps
    where: gap != null
    by: [source, target]
    window: { rolling: 1h }
    values: { calls: count(), period: avg(gap), jitter: stddev(gap) / period }
    alert: calls >= 4 and jitter < 0.1

tests:
  - name: regular calls alert; irregular ones do not
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', source: 192.0.2.1, target: 203.0.113.9 }
      - { '@timestamp': '2026-01-05T10:00:01Z', source: 192.0.2.2, target: 203.0.113.9 }
      - { '@timestamp': '2026-01-05T10:00:05Z', source: 192.0.2.2, target: 203.0.113.9 }
      - { '@timestamp': '2026-01-05T10:01:01Z', source: 192.0.2.1, target: 203.0.113.9 }
      - { '@timestamp': '2026-01-05T10:01:40Z', source: 192.0.2.2, target: 203.0.113.9 }
      - { '@timestamp': '2026-01-05T10:02:00Z', source: 192.0.2.1, target: 203.0.113.9 }
      - { '@timestamp': '2026-01-05T10:02:10Z', source: 192.0.2.2, target: 203.0.113.9 }
      - { '@timestamp': '2026-01-05T10:02:59Z', source: 192.0.2.1, target: 203.0.113.9 }
      - { '@timestamp': '2026-01-05T10:04:00Z', source: 192.0.2.1, target: 203.0.113.9 }
      - { '@timestamp': '2026-01-05T10:05:00Z', source: 192.0.2.2, target: 203.0.113.9 }
    expect:
      - { kind: alert, key: { source: 192.0.2.1 }, values: { period: 60000 } }
