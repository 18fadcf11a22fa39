# Scores each card transaction by what its card has done in the last 10 minutes.
name: fraud

source:
  type: kafka
  brokers: ${KAFKA_BROKERS:-localhost:9092}
  topics: ${KAFKA_TOPIC:-transactions}

time: { field: timestamp, watermark: 5s }

tables:
  tiers: { file: tiers.csv, key: cardId }

fields:
  tier: lookup('tiers', cardId).tier ?? 'low'

rules:
  - name: risk
    by: cardId
    dedupe: { by: txId, within: 10m }
    window: { rolling: 10m }
    values:
      txId: txId
      tier: tier
      transactions: count()
      total: sum(amount)
      merchants: distinct(merchantId)
      risk: '0.1 * transactions + 0.001 * total + (merchants > 5 ? 0.5 : 0)'
    alert:
      when: risk > 5
      hold: 0s
      severity: high
      message: 'transaction {txId} on {cardId} ({tier} tier) scores {risk}'
      evidence: 1
    emit: each

sinks:
  - { type: kafka, topic: '${ALERT_TOPIC:-fraud-alerts}', kinds: alert }
  - { type: parquet, path: '${LAKE:-lake}', kinds: event }

tests:
  - name: each transaction above 5 alerts, and one sent twice counts once
    events:
      - { timestamp: '2026-01-05T10:00:00Z', txId: t1, cardId: card-1, merchantId: m1, amount: 3000 }
      - { timestamp: '2026-01-05T10:00:00Z', txId: t1, cardId: card-1, merchantId: m1, amount: 3000 }
      - { timestamp: '2026-01-05T10:01:00Z', txId: t2, cardId: card-1, merchantId: m2, amount: 2000 }
      - { timestamp: '2026-01-05T10:02:00Z', txId: t3, cardId: card-1, merchantId: m2, amount: 100 }
      - { timestamp: '2026-01-05T10:02:00Z', txId: t4, cardId: card-9, merchantId: m2, amount: 100 }
    expect:
      - { kind: event, values: { txId: t1, tier: high, risk: 3.1 } }
      - { kind: event, values: { txId: t2, risk: 5.2 } }
      - { kind: event, values: { txId: t3, risk: 5.4 } }
      - { kind: event, values: { txId: t4, tier: low, risk: 0.2 } }
      - { kind: alert, values: { txId: t2 } }
      - { kind: alert, values: { txId: t3 } }

  - name: a sixth merchant adds a half
    events:
      - { timestamp: '2026-01-05T10:00:01Z', txId: t1, cardId: card-2, merchantId: m1, amount: 4000 }
      - { timestamp: '2026-01-05T10:00:02Z', txId: t2, cardId: card-2, merchantId: m2, amount: 1 }
      - { timestamp: '2026-01-05T10:00:03Z', txId: t3, cardId: card-2, merchantId: m3, amount: 1 }
      - { timestamp: '2026-01-05T10:00:04Z', txId: t4, cardId: card-2, merchantId: m4, amount: 1 }
      - { timestamp: '2026-01-05T10:00:05Z', txId: t5, cardId: card-2, merchantId: m5, amount: 1 }
      - { timestamp: '2026-01-05T10:00:06Z', txId: t6, cardId: card-2, merchantId: m6, amount: 1 }
    expect:
      - { kind: event, values: { txId: t1 } }
      - { kind: event, values: { txId: t2 } }
      - { kind: event, values: { txId: t3 } }
      - { kind: event, values: { txId: t4 } }
      - { kind: event, values: { txId: t5, risk: 4.504 } }
      - { kind: event, values: { txId: t6, risk: 5.105 } }
      - { kind: alert, values: { txId: t6 } }
