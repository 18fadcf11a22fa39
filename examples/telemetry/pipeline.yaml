# Statistics and anomaly scores per host and minute, from readings that may come up to 90 seconds out of order.
# Raw readings go to a lake, `picket train pipeline.yaml lake` makes the first model from it, and the rule then keeps
# its own model fresh. Until there is a model, `score` is null.
name: telemetry

source:
  type: kafka
  brokers: ${KAFKA_BROKERS:-localhost:9092}
  topics: ${KAFKA_TOPIC:-telemetry}

time: { field: timestamp, watermark: 90s }

rules:
  - name: raw

  - name: usage
    by: host_id
    window: { tumbling: 1m }
    values:
      total_events: count()
      avg_cpu: avg(cpu)
      max_cpu: max(cpu)
      max_memory: max(memory)
      total_bytes: sum(bytes_in + bytes_out)
      total_failed_logins: sum(failed_logins)
    anomaly:
      features: [avg_cpu, max_memory, total_bytes, total_failed_logins]
      model: usage.model.json
      contamination: 0.001
      retrain: { every: 7d, on: 7d }
    alert: { when: outlier, hold: 15m, evidence: 3, message: '{host_id} is behaving unusually' }
    emit: final

sinks:
  - type: elasticsearch
    url: ${ELASTICSEARCH_URL:-http://localhost:9200}
    index: telemetry
    rules: usage
  - type: parquet
    path: ${LAKE:-lake}

tests:
  - name: one row per host and minute
    events: |
      {"timestamp":1767607200000,"host_id":"host-1","cpu":20,"memory":50,"bytes_in":100,"bytes_out":10,"failed_logins":0}
      {"timestamp":1767607210000,"host_id":"host-2","cpu":90,"memory":70,"bytes_in":300,"bytes_out":30,"failed_logins":0}
      {"timestamp":1767607259999,"host_id":"host-1","cpu":40,"memory":55,"bytes_in":200,"bytes_out":20,"failed_logins":2}
      {"timestamp":1767607260000,"host_id":"host-1","cpu":10,"memory":50,"bytes_in":100,"bytes_out":10,"failed_logins":0}
    expect:
      - { rule: raw }
      - { rule: raw }
      - { rule: raw }
      - { rule: raw }
      - kind: metric
        '@timestamp': '2026-01-05T10:00:00.000Z'
        key: { host_id: host-1 }
        values: { total_events: 2, avg_cpu: 30, max_cpu: 40, max_memory: 55, total_bytes: 330, total_failed_logins: 2 }
      - { '@timestamp': '2026-01-05T10:00:00.000Z', key: { host_id: host-2 }, values: { avg_cpu: 90 } }
      - { '@timestamp': '2026-01-05T10:01:00.000Z', key: { host_id: host-1 }, values: { avg_cpu: 10 } }

  - name: a reading counts until the watermark closes its minute, and is reported as late after that
    events:
      - { timestamp: '2026-01-05T10:02:00Z', host_id: host-1, cpu: 10 }
      - { timestamp: '2026-01-05T10:00:40Z', host_id: host-1, cpu: 20 }
      - { timestamp: '2026-01-05T10:02:30Z', host_id: host-1, cpu: 30 }
      - { timestamp: '2026-01-05T10:00:50Z', host_id: host-1, cpu: 40 }
    expect:
      - { rule: raw }
      - { rule: raw }
      - { rule: raw }
      - { rule: raw }
      - { kind: late, '@timestamp': '2026-01-05T10:00:50.000Z', late_by: 10000 }
      - { kind: metric, '@timestamp': '2026-01-05T10:00:00.000Z', values: { total_events: 1, avg_cpu: 20 } }
      - { kind: metric, '@timestamp': '2026-01-05T10:02:00.000Z', values: { total_events: 2, avg_cpu: 20 } }
