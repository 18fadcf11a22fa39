# Impossible travel.
name: impossible-travel

rules:
  - name: too-fast
    by: user
    forget: 1d
    values:
      km: round(distance_km(previous(lat), previous(lon), lat, lon))
      hours: ($time - previous($time)) / 3600000
    alert: { when: km > 100 and km > 1000 * hours, fire: watermark }

tests:
  - name: Paris to London in two hours is possible; on to New York in one is not
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', user: u1, lat: 48.86, lon: 2.35 }
      - { '@timestamp': '2026-01-05T12:00:00Z', user: u1, lat: 51.51, lon: -0.13 }
      - { '@timestamp': '2026-01-05T13:00:00Z', user: u1, lat: 40.71, lon: -74.01 }
    expect:
      - { kind: alert, values: { hours: 1 } }
