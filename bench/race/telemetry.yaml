name: ${OUT}
source: { type: kafka, brokers: [127.0.0.1:9092], topics: ['${IN}'] }
time: { field: timestamp, watermark: 90s }
flow: { trigger: 1s, max_batch: 500000 }
rules:
  - name: usage
    by: host_id
    window: { tumbling: 1m }
    values:
      { total_events: count(), cpu: avg(cpu), memory: max(memory), bytes: sum(bytes_out), failed: sum(failed_logins) }
sinks:
  - { type: kafka, topic: '${OUT}' }
