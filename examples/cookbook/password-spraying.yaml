# Password spraying. One address fails on many accounts.
name: password-spraying

rules:
  - name: spraying
    where: outcome == 'failure'
    by: ip
    window: { rolling: 30m }
    values: { accounts: distinct(user), names: collect(user) }
    alert: accounts >= 4

tests:
  - name: many accounts alert; one account, many times, does not
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', ip: 192.0.2.1, user: u0, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:01Z', ip: 192.0.2.1, user: u1, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:02Z', ip: 192.0.2.1, user: u2, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:03Z', ip: 192.0.2.1, user: u3, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:10Z', ip: 192.0.2.2, user: root, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:11Z', ip: 192.0.2.2, user: root, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:12Z', ip: 192.0.2.2, user: root, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:13Z', ip: 192.0.2.2, user: root, outcome: failure }
    expect:
      - { kind: alert, key: { ip: 192.0.2.1 }, values: { names: [u0, u1, u2, u3] } }
