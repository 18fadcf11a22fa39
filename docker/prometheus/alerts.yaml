# Prometheus alert rules for Picket. They expect its job to be named picket.
groups:
  - name: picket
    rules:
      - alert: PicketDown
        expr: up{job="picket"} == 0 or picket_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: '{{ $labels.instance }} is down, or has not become ready' }

      # These three read Picket's own set of problems. GET /api/v1/health has each one's cause and what to do.
      - alert: PicketUnhealthy
        expr: picket_problem_start_timestamp_seconds{severity="critical"}
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.pipeline }} misses alerts or cannot send them: {{ $labels.kind }} ({{ $labels.subject }})'

      - alert: PicketDegraded
        expr: picket_problem_start_timestamp_seconds{severity="warning"}
        for: 10m
        labels: { severity: warning }
        annotations: { summary: '{{ $labels.pipeline }} needs attention: {{ $labels.kind }} ({{ $labels.subject }})' }

      # A loss can be over between two scrapes, but what was lost stays lost.
      - alert: PicketLostRecords
        expr: increase(picket_problems_begun_total{kind=~"input_lost|datagrams_dropped|sink_refusing|sink_dropping"}[10m]) > 0
        labels: { severity: critical }
        annotations: { summary: '{{ $labels.pipeline }} has lost events or alerts: {{ $labels.kind }}' }

      - alert: PicketLagging
        expr: max by (pipeline, instance) (picket_partition_delay_seconds or picket_shard_delay_seconds) > 60
        for: 5m
        labels: { severity: warning }
        annotations: { summary: '{{ $labels.pipeline }}: records wait {{ $value | humanizeDuration }} to be read' }

      - alert: PicketStalled
        expr: |
          sum by (pipeline, instance) (picket_partition_lag) > 0
          and on (pipeline, instance) increase(picket_events_read_total[2m]) == 0
          or sum by (pipeline, instance) (picket_partition_reachable == bool 0) > 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: '{{ $labels.pipeline }} has a backlog and reads nothing, or cannot reach its source' }

      - alert: PicketWatermarkStuck
        expr: changes(picket_watermark_timestamp_seconds[10m]) == 0 and increase(picket_events_read_total[2m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: '{{ $labels.pipeline }} reads events but closes no window: a partition holds it back' }

      - alert: PicketLateEvents
        expr: rate(picket_events_late_total[5m]) / rate(picket_events_read_total[5m]) > 0.01
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.pipeline }}: {{ $value | humanizePercentage }} of events are late; see picket_advised_watermark_seconds'

      - alert: PicketLateAlerts
        expr: increase(picket_rule_late_alerts_total[15m]) > 0
        labels: { severity: info }
        annotations:
          summary: '{{ $labels.pipeline }}: late events raised alerts of {{ $labels.rule }}; the log names their sender'

      - alert: PicketFutureEvents
        expr: increase(picket_events_future_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.pipeline }}: a fast clock makes events invalid; the log names their sender'

      - alert: PicketShedding
        expr: rate(picket_events_shed_total[2m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          { summary: '{{ $labels.pipeline }} is overloaded, and sheds {{ $value | humanize }} records a second' }

      - alert: PicketSinkBacklog
        expr: picket_sink_backlog_records > 100000 or (picket_sink_backlog_records > 0 and picket_sink_down == 1)
        for: 5m
        labels: { severity: critical }
        annotations: { summary: '{{ $labels.pipeline }}: {{ $value | humanize }} records wait for {{ $labels.sink }}' }
