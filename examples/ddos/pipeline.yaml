# Ten attempts on one address within five minutes are a flood. A flood raises one alert every five minutes.
name: ddos

source:
  type: kafka
  brokers: ${KAFKA_BROKERS:-localhost:9092}
  topics: ${KAFKA_TOPIC:-security-events}

time: { field: timestamp, watermark: 30s }

rules:
  - name: flood
    description: Many DDoS attempts on one address
    where: securityType == 'DDOS'
    by: targetIp
    window: { rolling: 5m }
    values:
      attempts: count()
      sources: distinct(sourceIp)
      attackers: collect(sourceIp)
    alert:
      when: attempts >= 10
      severity: high
      message: '{attempts} attempts on {targetIp} from {sources} sources'
      evidence: { count: 10, fields: [timestamp, sourceIp] }

sinks:
  - type: stdout
  - type: elasticsearch
    url: ${ELASTICSEARCH_URL:-http://localhost:9200}
    index: ddos-alerts

tests:
  - name: the tenth attempt alerts, and the eleventh does not alert again
    events:
      - { timestamp: '2026-01-05T10:00:00Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:05Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.2 }
      - { timestamp: '2026-01-05T10:00:10Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.3 }
      - { timestamp: '2026-01-05T10:00:15Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:20Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.2 }
      - { timestamp: '2026-01-05T10:00:25Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.3 }
      - { timestamp: '2026-01-05T10:00:30Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:35Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.2 }
      - { timestamp: '2026-01-05T10:00:40Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.3 }
      - { timestamp: '2026-01-05T10:00:45Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:50Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.2 }
    expect:
      - kind: alert
        '@timestamp': '2026-01-05T10:00:45.000Z'
        key: { targetIp: 192.0.2.7 }
        values: { attackers: [203.0.113.1, 203.0.113.2, 203.0.113.3] }
        severity: high
        message: 10 attempts on 192.0.2.7 from 3 sources

  - name: other types, other addresses and attempts five minutes old do not count
    events:
      - { timestamp: '2026-01-05T10:00:00Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:01Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:02Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:03Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:04Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:05Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:06Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:07Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:08Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:10Z', securityType: PORT_SCAN, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:00:11Z', securityType: DDOS, targetIp: 192.0.2.8, sourceIp: 203.0.113.1 }
      - { timestamp: '2026-01-05T10:05:00Z', securityType: DDOS, targetIp: 192.0.2.7, sourceIp: 203.0.113.1 }
    expect: []
