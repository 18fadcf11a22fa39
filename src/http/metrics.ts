// Prometheus metrics. All except the batch times are read from the pipeline at each scrape. No label holds a key.
import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { PartitionReport } from '../actors/reader/handle';
import type { Clock } from '../base/clock';
import type { Counters, RuleCounters } from '../base/counters';
import { PROBLEM_KINDS, type ProblemKind } from '../base/problem-kinds';
import type { ProblemSet } from '../base/problems';
import type { Plan } from '../plan/plan';
import { shownRules } from '../rules/rule';
import { advisedWatermark } from '../runtime/status/lateness';
import { busyTime, type Progress } from '../runtime/status/progress';
import type { Monitored, SinkStatus, Status } from '../runtime/status/status';
import type { Watch } from './watch';
import type { ModelLine } from './dashboard/protocol';

/**
 * With more rules than this, only rules that have matched are listed. With more partitions, only the furthest behind.
 */
const MOST_LISTED = 256;

interface Scrape {
  status: Status;
  counters: Counters;
  problems: ProblemSet;
  plan: Plan;
  committedAt: number;
  models: ModelLine[];
}

type Labels = Record<string, string | number>;
type Reading = [labels: Labels, value: number];
/** A metric whose name ends in `_total` is a counter. A value that is not finite is left out. */
type Metric = [name: string, help: string, labels: string[], read: (scrape: Scrape) => Reading[]];

const single = (name: string, help: string, read: (scrape: Scrape) => number | boolean | undefined): Metric => [
  name,
  help,
  [],
  (scrape) => [[{}, Number(read(scrape))]],
];

const byRule = (name: string, help: string, what: keyof RuleCounters): Metric => [
  name,
  help,
  ['rule'],
  ({ plan: { rules }, counters }) =>
    shownRules(rules)
      .filter(({ index }) => rules.length <= MOST_LISTED || counters.rules[index].matched > 0)
      .map(({ name: rule, index }) => [{ rule }, counters.rules[index][what]]),
];

const byPartition = (name: string, help: string, read: (partition: PartitionReport) => number | undefined): Metric => [
  name,
  help,
  ['input', 'source', 'partition'],
  ({ status }) =>
    status.partitions
      .toSorted((a, b) => a.lag - b.lag)
      .slice(-MOST_LISTED)
      .map((each) => [{ input: each.input ?? '', source: each.source, partition: each.partition }, read(each) ?? NaN]),
];

const bySink = (name: string, help: string, read: (sink: SinkStatus) => number | boolean): Metric => [
  name,
  help,
  ['sink'],
  ({ status }) => status.sinks.map((sink) => [{ sink: sink.name }, Number(read(sink))]),
];

const byModel = (name: string, help: string, read: (model: ModelLine) => number | undefined): Metric => [
  name,
  help,
  ['rule'],
  ({ models }) => models.map((model) => [{ rule: model.rule }, read(model) ?? NaN]),
];

const METRICS: Metric[] = [
  single('ready', 'Whether the pipeline has started and is not stopping.', ({ status }) => status.ready),
  [
    'problem_start_timestamp_seconds',
    'When each present problem began. GET /api/v1/health has its cause.',
    ['kind', 'subject', 'severity'],
    ({ problems }) =>
      problems
        .list()
        .slice(0, MOST_LISTED)
        .map(({ kind, subject, severity, since }) => [{ kind, subject, severity }, since / 1000]),
  ],
  [
    'problems',
    'Present problems.',
    ['severity'],
    ({ problems }) =>
      ['critical', 'warning'].map((severity) => [
        { severity },
        problems.list().filter((each) => each.severity === severity).length,
      ]),
  ],
  [
    'problems_begun_total',
    'Problems that have begun, including those that have ended.',
    ['kind'],
    ({ problems }) =>
      Object.keys(PROBLEM_KINDS).map((kind) => [{ kind }, problems.begun.get(kind as ProblemKind) ?? 0]),
  ],
  single('paused', "Whether reading waits for the sinks' backlog.", ({ status }) => status.paused),
  single('events_read_total', 'Events read, invalid ones too.', ({ counters }) => counters.read),
  single('events_invalid_total', 'Records that could not be read.', ({ counters }) => counters.invalid),
  single('events_future_total', 'Invalid events whose time was past max_future.', ({ counters }) => counters.future),
  single(
    'events_late_total',
    'Events that came too late for some rule.',
    ({ counters }) => counters.late + counters.lateForClosed,
  ),
  single('events_shed_total', 'Records shed under overload.', ({ counters }) => counters.shed),
  single(
    'datagrams_dropped_total',
    "Datagrams that the kernel or a socket's queue had no room for.",
    ({ counters }) => counters.datagramsDropped,
  ),
  single('records_refused_total', 'Records that a sink would not take.', ({ counters }) => counters.refused),
  single(
    'last_commit_timestamp_seconds',
    'The time of the last commit, or of the start.',
    ({ committedAt }) => committedAt / 1000,
  ),
  single('watermark_timestamp_seconds', "The pipeline's watermark.", ({ status }) => status.watermark / 1000),
  single(
    'advised_watermark_seconds',
    'The watermark that would have kept the late events, leaving out those that a bad clock caused.',
    ({ counters, plan }) => (advisedWatermark(counters.allSenders(), plan) ?? NaN) / 1000,
  ),
  single(
    'estimated_events_per_second',
    'What the estimator takes the full speed to be.',
    ({ status }) => status.estimate,
  ),
  single('state_keys', 'Keys that have state, counted once per rule.', ({ status }) => status.keys),
  single('key_actors', 'Key actors in memory.', ({ status }) => status.actors),
  single(
    'shards',
    'The shards that this process of a cluster runs.',
    ({ status }) => status.shards?.filter(({ ready }) => ready).length,
  ),
  single(
    'shard_delay_seconds',
    "The longest that a shard's next shuffle message has waited.",
    ({ status }) => status.shards && Math.max(0, ...status.shards.map(({ delay }) => delay)) / 1000,
  ),
  single('resident_memory_bytes', "The process's memory.", () => process.memoryUsage.rss()),
  single(
    'cpu_seconds_total',
    "The process's CPU time.",
    () => Object.values(process.cpuUsage()).reduce((a, b) => a + b) / 1e6,
  ),
  [
    'sigma_rules',
    'Sigma rules and filters, by whether they could be loaded.',
    ['status'],
    ({ plan: { sigma } }) => Object.entries(sigma ?? {}).map(([status, { length }]) => [{ status }, length]),
  ],
  byRule('rule_matched_total', "Events that passed the rule's `where`.", 'matched'),
  byRule('rule_no_key_total', 'Events skipped for want of a key.', 'no_key'),
  byRule('rule_duplicates_total', 'Events dropped by `dedupe`.', 'duplicates'),
  byRule('rule_late_total', 'Events that came too late for the rule.', 'late'),
  byRule('rule_alerts_total', 'Alerts fired, leaving out late alerts.', 'alerts'),
  byRule('rule_late_alerts_total', 'Alerts that late events raised.', 'late_alerts'),
  byRule('rule_rows_total', 'Metric records made.', 'metrics'),
  byRule('rule_events_total', 'Event records made.', 'events'),
  byPartition('partition_lag', 'Messages yet to read, or for a file, bytes.', ({ lag }) => lag),
  byPartition('partition_delay_seconds', 'How long the oldest unread record has waited.', ({ delay }) => delay / 1000),
  byPartition(
    'partition_watermark_timestamp_seconds',
    "The partition's watermark.",
    ({ watermark }) => watermark / 1000,
  ),
  byPartition(
    'partition_arrival_seconds',
    "The clock less the events' times, at p99 of the last batch.",
    ({ arrival }) => (arrival?.p99 ?? NaN) / 1000,
  ),
  byPartition('partition_reachable', 'Whether the partition can be reached.', ({ status }) =>
    Number(status !== 'unreachable' && status !== 'gone'),
  ),
  byModel('model_rows', "The rows that the rule's model was trained on; 0 if it has none.", ({ rows }) => rows ?? 0),
  byModel('model_age_seconds', "The time since the model's newest training row.", ({ age }) => (age ?? NaN) / 1000),
  byModel(
    'model_drift_ratio',
    'How far the feature that has moved most is from the training rows, from 0 to 1.',
    ({ drift }) => drift?.distance,
  ),
  bySink('sink_backlog_records', 'Records that wait for the sink.', ({ backlog }) => backlog),
  bySink('sink_down', 'Whether the sink is in an outage.', ({ down }) => down),
  bySink(
    'sink_oldest_unsent_seconds',
    "The age of the sink's oldest unsent record; 0 if none waits.",
    ({ oldest }) => oldest / 1000,
  ),
  bySink('sink_refused_total', 'Records that the sink would not take.', ({ refused }) => refused),
  bySink('sink_dropped_total', 'Records that `when_full: drop_oldest` has dropped.', ({ dropped }) => dropped),
];

export class Metrics {
  private readonly registry = new Registry();
  private readonly instruments: (Counter | Gauge)[];
  private readonly batches: Histogram;
  private readonly steps: Counter;
  private committedAt: number;

  constructor(
    private readonly plan: Plan,
    private readonly monitored: Monitored,
    private readonly clock: Clock,
  ) {
    const registers = [this.registry];
    this.registry.setDefaultLabels({ pipeline: plan.name });
    this.instruments = METRICS.map(
      ([name, help, labelNames]) =>
        new (name.endsWith('_total') ? Counter : Gauge)({ name: `picket_${name}`, help, labelNames, registers }),
    );
    const buckets = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];
    this.batches = new Histogram({
      name: 'picket_batch_duration_seconds',
      help: 'The time to read, process and save a batch.',
      buckets,
      registers,
    });
    this.steps = new Counter({
      name: 'picket_step_seconds_total',
      help: 'The time spent in each step of the commit.',
      labelNames: ['step'],
      registers,
    });
    this.committedAt = clock.now();
  }

  get contentType(): string {
    return this.registry.contentType;
  }

  committed({ durations }: Progress): void {
    this.committedAt = this.clock.now();
    this.batches.observe(busyTime(durations) / 1000);
    // The clock may have been set back.
    for (const [step, ms] of Object.entries(durations)) this.steps.inc({ step }, Math.max(ms, 0) / 1000);
  }

  text(watch: Watch): Promise<string> {
    const { plan, monitored, committedAt } = this;
    const status = monitored.status();
    const { counters, health } = monitored;
    health.check(status);
    const scrape = { status, counters, problems: health.problems, plan, committedAt, models: watch.models(status) };
    METRICS.forEach(([, , , read], i) => {
      const instrument = this.instruments[i];
      instrument.reset();
      instrument.remove({});
      for (const [labels, value] of read(scrape).filter(([, value]) => Number.isFinite(value))) {
        if (instrument instanceof Gauge) instrument.set(labels, value);
        else instrument.inc(labels, value);
      }
    });
    return this.registry.metrics();
  }
}
