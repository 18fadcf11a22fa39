# How often tasks fail, per machine and job, from task events in the form of Google's 2011 cluster trace.
name: cluster-failures

source:
  type: kafka
  brokers: ${KAFKA_BROKERS:-localhost:9092}
  topics: ${KAFKA_TOPIC:-task-events}

format:
  type: csv
  columns:
    [time, missing, job_ID, task_index, machine_ID, event_type, user, class, priority, cpu, memory, disk, different]

time: { field: time, format: us, watermark: 30s }

flow: { trigger: 1s }

rules:
  # A task that is still waiting has no machine, so its events are skipped and counted as `no_key`.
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
    emit: update

sinks:
  # Each update replaces its window's document.
  - type: elasticsearch
    url: ${ELASTICSEARCH_URL:-http://localhost:9200}
    index: cluster-failures
    id: '{window.start}_{key.machine_ID}_{key.job_ID}'

tests:
  - name: each event counts in four windows
    # From 10:00:00: a schedule, a failure and an eviction; then a kill at 10:00:40.
    events: |
      1767607200000000,,7001,0,42,1,user-1,0,0,0.0125,0.01,0.0001,0
      1767607205000000,,7001,0,42,3,user-1,0,0,0.0125,0.01,0.0001,0
      1767607210000000,,7001,1,42,2,user-1,0,0,0.0125,0.01,0.0001,0
      1767607240000000,,7001,2,42,5,user-1,0,0,0.0125,0.01,0.0001,0
    expect:
      - kind: metric
        window: { start: '2026-01-05T09:58:30.000Z', end: '2026-01-05T10:00:30.000Z' }
        key: { machine_ID: '42', job_ID: '7001' }
        values: { total_events: 3, fail_count: 1, evict_count: 1, kill_count: 0, total_fail_count: 2 }
      - { window: { start: '2026-01-05T09:59:00.000Z' }, values: { total_events: 4, fail_rate: 0.75 } }
      - { window: { start: '2026-01-05T09:59:30.000Z' }, values: { total_events: 4, fail_rate: 0.75 } }
      - { window: { start: '2026-01-05T10:00:00.000Z' }, values: { total_events: 4, fail_rate: 0.75 } }
      - { window: { start: '2026-01-05T10:00:30.000Z' }, values: { total_events: 1, kill_count: 1, fail_rate: 1 } }

  - name: a task with no machine is skipped
    events: |
      1767607200000000,,7001,0,,0,user-1,0,0,0.0125,0.01,0.0001,0
    expect: []
