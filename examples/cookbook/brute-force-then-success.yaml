# Brute force followed by a success.
name: brute-force-then-success

rules:
  - name: guessed-password
    by: [ip, user]
    sequence:
      within: 10m
      steps:
        - { where: "outcome == 'failure'", count: 3 }
        - { where: "outcome == 'success'" }
    alert: { severity: critical, message: '{ip} got in as {user} after guessing' }

tests:
  - name: three failures and a success alert; two do not
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', ip: 192.0.2.1, user: root, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:10Z', ip: 192.0.2.1, user: root, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:20Z', ip: 192.0.2.1, user: root, outcome: failure }
      - { '@timestamp': '2026-01-05T10:00:30Z', ip: 192.0.2.1, user: root, outcome: success }
      - { '@timestamp': '2026-01-05T10:00:50Z', ip: 192.0.2.2, user: root, outcome: failure }
      - { '@timestamp': '2026-01-05T10:01:00Z', ip: 192.0.2.2, user: root, outcome: failure }
      - { '@timestamp': '2026-01-05T10:01:10Z', ip: 192.0.2.2, user: root, outcome: success }
    expect:
      - { kind: alert, message: 192.0.2.1 got in as root after guessing }
