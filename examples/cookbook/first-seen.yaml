# A first-seen value. For its first week the rule only learns.
name: first-seen

rules:
  - name: new-country
    by: [user, country]
    forget: 90d
    alert: { when: count() == 1, learn: 7d, fire: watermark, message: '{user} is new in {country}' }

tests:
  - name: only a value that is new after the first week alerts
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', user: u1, country: FR }
      - { '@timestamp': '2026-01-05T10:01:00Z', user: u1, country: DE }
      - { '@timestamp': '2026-01-15T10:00:00Z', user: u1, country: DE }
      - { '@timestamp': '2026-01-15T11:00:00Z', user: u1, country: NZ }
    expect:
      - { kind: alert, message: u1 is new in NZ }
