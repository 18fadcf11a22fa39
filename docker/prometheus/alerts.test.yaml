# promtool test rules docker/prometheus/alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a process that stops answering
    interval: 1m
    input_series:
      - { series: 'up{pipeline="p",instance="i",job="picket"}', values: 1x9 0x10 }
    alert_rule_test:
      - { alertname: PicketDown, eval_time: 11m, exp_alerts: [] }
      - alertname: PicketDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, job: picket, severity: critical }
            exp_annotations: { summary: 'i is down, or has not become ready' }

  - name: problems that come and go
    interval: 1m
    input_series:
      - series: 'picket_problem_start_timestamp_seconds{pipeline="p",kind="sink_down",subject="pager",severity="critical"}'
        values: _x3 180x3 stale
      - series: 'picket_problem_start_timestamp_seconds{pipeline="p",kind="events_late",subject="auth",severity="warning"}'
        values: 0x20
      - { series: 'picket_problems_begun_total{pipeline="p",kind="input_lost"}', values: 0x5 1x20 }
    alert_rule_test:
      - alertname: PicketUnhealthy
        eval_time: 5m
        exp_alerts:
          - exp_labels: { pipeline: p, kind: sink_down, subject: pager, severity: critical }
            exp_annotations: { summary: 'p misses alerts or cannot send them: sink_down (pager)' }
      - { alertname: PicketUnhealthy, eval_time: 8m, exp_alerts: [] }
      - { alertname: PicketDegraded, eval_time: 9m, exp_alerts: [] }
      - alertname: PicketDegraded
        eval_time: 11m
        exp_alerts:
          - exp_labels: { pipeline: p, kind: events_late, subject: auth, severity: warning }
            exp_annotations: { summary: 'p needs attention: events_late (auth)' }
      - { alertname: PicketLostRecords, eval_time: 4m, exp_alerts: [] }
      - alertname: PicketLostRecords
        eval_time: 7m
        exp_alerts:
          - exp_labels: { pipeline: p, kind: input_lost, severity: critical }
            exp_annotations: { summary: 'p has lost events or alerts: input_lost' }

  - name: a delay that lasts
    interval: 1m
    input_series:
      - {
          series: 'picket_partition_delay_seconds{pipeline="p",instance="i",partition="0"}',
          values: 0 90 90 0x6 120x10,
        }
    alert_rule_test:
      - { alertname: PicketLagging, eval_time: 9m, exp_alerts: [] }
      - alertname: PicketLagging
        eval_time: 16m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, severity: warning }
            exp_annotations: { summary: 'p: records wait 2m 0s to be read' }

  - name: a backlog that is not read, after a quiet spell with none
    interval: 1m
    input_series:
      - { series: 'picket_partition_lag{pipeline="p",instance="i",partition="0"}', values: 0x9 500x10 }
      - { series: 'picket_events_read_total{pipeline="p",instance="i"}', values: 70x20 }
    alert_rule_test:
      - { alertname: PicketStalled, eval_time: 9m, exp_alerts: [] }
      - alertname: PicketStalled
        eval_time: 13m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, severity: critical }
            exp_annotations: { summary: 'p has a backlog and reads nothing, or cannot reach its source' }

  - name: a source out of reach
    interval: 1m
    input_series:
      - { series: 'picket_partition_reachable{pipeline="p",instance="i",partition="0"}', values: 1x9 0x10 }
    alert_rule_test:
      - { alertname: PicketStalled, eval_time: 9m, exp_alerts: [] }
      - alertname: PicketStalled
        eval_time: 13m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, severity: critical }
            exp_annotations: { summary: 'p has a backlog and reads nothing, or cannot reach its source' }

  - name: a watermark that stops
    interval: 1m
    input_series:
      - { series: 'picket_watermark_timestamp_seconds{pipeline="p",instance="i"}', values: 0+60x9 540x30 }
      - { series: 'picket_events_read_total{pipeline="p",instance="i"}', values: 0+100x40 }
    alert_rule_test:
      - { alertname: PicketWatermarkStuck, eval_time: 18m, exp_alerts: [] }
      - alertname: PicketWatermarkStuck
        eval_time: 26m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, severity: warning }
            exp_annotations: { summary: 'p reads events but closes no window: a partition holds it back' }

  - name: a few late events, and then many
    interval: 1m
    input_series:
      - { series: 'picket_events_late_total{pipeline="p",instance="i"}', values: 0+1x19 69+50x20 }
      - { series: 'picket_events_read_total{pipeline="p",instance="i"}', values: 0+1000x40 }
    alert_rule_test:
      - { alertname: PicketLateEvents, eval_time: 19m, exp_alerts: [] }
      - alertname: PicketLateEvents
        eval_time: 35m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, severity: warning }
            exp_annotations: { summary: 'p: 5% of events are late; see picket_advised_watermark_seconds' }

  - name: one late alert, and a clock that jumps ahead and stays there
    interval: 1m
    input_series:
      - { series: 'picket_rule_late_alerts_total{pipeline="p",instance="i",rule="r"}', values: 0x9 1x30 }
      - { series: 'picket_events_future_total{pipeline="p",instance="i"}', values: 0x9 1+1x30 }
    alert_rule_test:
      - { alertname: PicketLateAlerts, eval_time: 9m, exp_alerts: [] }
      - alertname: PicketLateAlerts
        eval_time: 12m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, rule: r, severity: info }
            exp_annotations: { summary: 'p: late events raised alerts of r; the log names their sender' }
      - { alertname: PicketLateAlerts, eval_time: 30m, exp_alerts: [] }
      - { alertname: PicketFutureEvents, eval_time: 12m, exp_alerts: [] }
      - alertname: PicketFutureEvents
        eval_time: 25m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, severity: warning }
            exp_annotations: { summary: 'p: a fast clock makes events invalid; the log names their sender' }

  - name: a short burst, and then a long one
    interval: 1m
    input_series:
      - { series: 'picket_events_shed_total{pipeline="p",instance="i"}', values: 0 600x9 1200+600x10 }
    alert_rule_test:
      - { alertname: PicketShedding, eval_time: 9m, exp_alerts: [] }
      - alertname: PicketShedding
        eval_time: 19m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, severity: warning }
            exp_annotations: { summary: 'p is overloaded, and sheds 10 records a second' }

  - name: a small backlog, which matters once the sink is down
    interval: 1m
    input_series:
      - { series: 'picket_sink_backlog_records{pipeline="p",instance="i",sink="s"}', values: 40x20 }
      - { series: 'picket_sink_down{pipeline="p",instance="i",sink="s"}', values: 0x9 1x10 }
    alert_rule_test:
      - { alertname: PicketSinkBacklog, eval_time: 9m, exp_alerts: [] }
      - alertname: PicketSinkBacklog
        eval_time: 16m
        exp_alerts:
          - exp_labels: { pipeline: p, instance: i, sink: s, severity: critical }
            exp_annotations: { summary: 'p: 40 records wait for s' }
