# A changed value.
name: changed-value

rules:
  - name: key-changed
    by: host
    forget: 30d
    values: { before: previous(fingerprint) }
    alert: { when: before != null and before != fingerprint, fire: watermark }

tests:
  - name: a change alerts
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', host: a, fingerprint: aa }
      - { '@timestamp': '2026-01-05T10:01:00Z', host: a, fingerprint: aa }
      - { '@timestamp': '2026-01-05T10:02:00Z', host: a, fingerprint: bb }
      - { '@timestamp': '2026-01-05T10:03:00Z', host: a, fingerprint: bb }
    expect:
      - { kind: alert, '@timestamp': '2026-01-05T10:02:00Z', values: { before: aa } }
