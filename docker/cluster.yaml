# What the three processes of Compose's `cluster` profile run.
name: ddos-cluster
source: { type: kafka, brokers: '${KAFKA_BROKERS:-localhost:9092}', topics: ddos-events }
time: { field: timestamp, watermark: 30s }
cluster: { shards: 12 }
rules:
  - name: flood
    where: securityType == 'DDOS'
    by: targetIp
    window: { rolling: 5m }
    values: { attempts: count() }
    alert: { when: attempts >= 10, severity: high, message: '{attempts} attempts on {targetIp}' }
sinks:
  - stdout
  - { type: elasticsearch, url: '${ELASTICSEARCH_URL:-http://localhost:9200}', index: ddos-cluster-alerts }
