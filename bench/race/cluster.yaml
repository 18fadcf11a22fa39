name: ${OUT}
source: { type: kafka, brokers: [127.0.0.1:9092], topics: ['${IN}'] }
format:
  type: csv
  columns:
    [time, missing, job_ID, task_index, machine_ID, event_type, user, class, priority, cpu, memory, disk, different]
time: { field: time, format: us, watermark: 30s }
flow: { trigger: 1s, max_batch: 500000 }
rules:
  - name: failures
    by: [machine_ID, job_ID]
    window: { sliding: 2m, every: 30s }
    values:
      total_events: count()
      fail_count: count(event_type == 3)
      evict_count: count(event_type == 2)
      kill_count: count(event_type == 5)
      total_fail_count: fail_count + evict_count + kill_count
      fail_rate: total_fail_count / total_events
sinks:
  - { type: kafka, topic: '${OUT}' }
