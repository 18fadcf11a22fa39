// Keeps the last ten minutes of a running pipeline's figures, and builds the state that the dashboard shows.
import type { Cancel, Clock } from '../base/clock';
import type { Prepared } from '../plan/prepare';
import type { Model } from '../rules/anomaly/model';
import { splitKey } from '../rules/key';
import type { SealedBatch } from '../rules/records/sealed';
import { shownRules } from '../rules/rule';
import { busyTime, type Progress } from '../runtime/status/progress';
import { nameOf, type Monitored, type Status } from '../runtime/status/status';
import { RecentAlerts, shortened } from './recent-alerts';
import { HISTORY, RuleWatch } from './rule-watch';
import type { ModelLine, Sample, State } from './dashboard/protocol';

const MOST_PARTITIONS = 64;
const MOST_RULES = 100;
const MOST_ENDED = 10;
const HOT_KEYS = 8;
const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];
const DISORDER_BOUNDS = [0, 10, 100, SECOND, 10 * SECOND, MINUTE, 10 * MINUTE, HOUR, 24 * HOUR];

const finite = (time: number): number | null => (Number.isFinite(time) ? time : null);

export class Watch {
  readonly alerts = new RecentAlerts();
  private readonly samples: Sample[] = [];
  private readonly rules: RuleWatch[];
  private readonly startedAt: number;
  private last: { at: number; taken: number; lag: number | undefined };
  private work = { batches: 0, rows: 0, ms: 0, slowest: 0 };
  private cancel: Cancel;

  constructor(
    private readonly prepared: Prepared,
    private readonly monitored: Monitored,
    private readonly clock: Clock,
  ) {
    const { rules, inputs } = prepared.plan;
    this.rules = shownRules(rules).map((rule) => new RuleWatch(rule));
    for (const watch of this.rules) for (const input of inputs) input.rules[watch.rule.index].probe = watch;
    this.startedAt = clock.now();
    this.last = { at: this.startedAt, taken: 0, lag: undefined };
    this.cancel = clock.after(SECOND, this.sample);
  }

  committed({ rows, durations }: Progress, records: readonly SealedBatch[]): void {
    const { work } = this;
    const ms = busyTime(durations);
    work.batches++;
    work.rows += rows;
    work.ms += ms;
    work.slowest = Math.max(work.slowest, ms);
    this.alerts.add(records);
  }

  stop(): void {
    this.cancel();
  }

  models({ modelVersions, watermark }: Status): ModelLine[] {
    const savedOf = ({ rule }: RuleWatch): Model | undefined =>
      modelVersions?.get(rule.index)?.findLast(({ from }) => from <= watermark)?.model;
    return this.rules
      .filter(({ rule }) => rule.anomaly)
      .map((watch) => watch.modelLine(savedOf(watch), this.clock.now()));
  }

  /** The dashboard's state, with the samples after `since`, and the samples of the rule `ruleName`. */
  state(since: number, ruleName: string | null): State {
    const { counters, health } = this.monitored;
    const status = this.monitored.status();
    const now = this.clock.now();
    const rules = this.rules.map(({ rule: { name, index } }) => {
      const { matched, alerts, late, late_alerts: lateAlerts } = counters.rules[index];
      return { name, matched, alerts, late, lateAlerts };
    });
    if (rules.length > MOST_RULES) rules.sort((a, b) => b.matched - a.matched);
    const [chosen] = [ruleName, rules[0]?.name].flatMap(
      (name) => this.rules.find(({ rule }) => rule.name === name) ?? [],
    );
    const partitions =
      status.partitions.length > MOST_PARTITIONS
        ? status.partitions.toSorted((a, b) => b.lag - a.lag)
        : status.partitions;
    const { read, invalid, shed } = counters;
    return {
      pipeline: this.prepared.plan.name,
      startedAt: this.startedAt,
      now,
      status: health.check(status).status,
      problems: health.problems.list(),
      ended: health.problems.ended.filter(({ until }) => until > now - HOUR).slice(0, MOST_ENDED),
      trigger: this.prepared.options.flow.trigger,
      watermark: finite(status.watermark),
      totals: {
        read,
        invalid,
        shed,
        late: counters.late + counters.lateForClosed,
        alerts: rules.reduce((sum, rule) => sum + rule.alerts, 0),
        lateAlerts: rules.reduce((sum, rule) => sum + rule.lateAlerts, 0),
        keys: status.keys,
      },
      samples: this.samples.filter(({ at }) => at > since),
      partitions: partitions
        .slice(0, MOST_PARTITIONS)
        .map((each) => ({ ...each, name: nameOf(each), watermark: finite(each.watermark) })),
      partitionCount: partitions.length,
      disorder: this.disorder(),
      hotKeys: this.hotKeys(),
      rules: rules.slice(0, MOST_RULES),
      ruleCount: rules.length,
      rule: chosen
        ? {
            name: chosen.rule.name,
            values: chosen.names,
            samples: chosen.samples.filter(({ at }) => at > since || chosen.rule.name !== ruleName),
          }
        : null,
      alerts: this.alerts.lines(),
      models: this.models(status),
      sinks: status.sinks,
      shards: status.shards?.map((shard) => ({ ...shard, watermark: finite(shard.watermark) })),
    };
  }

  private readonly sample = (): void => {
    const { last, work } = this;
    const { counters } = this.monitored;
    const { partitions, ready } = this.monitored.status();
    const at = this.clock.now();
    const seconds = Math.max(at - last.at, 1) / 1000;
    const taken = counters.read + counters.shed;
    // The input is what was read or shed, plus the growth of the backlog. A text's backlog is in bytes, so is left out.
    const lag = ready ? partitions.reduce((sum, { lag, unit }) => sum + (unit === 'messages' ? lag : 0), 0) : undefined;
    const grown = lag === undefined || last.lag === undefined ? 0 : lag - last.lag;
    this.samples.push({
      at,
      input: Math.max(0, taken - last.taken + grown) / seconds,
      processing: work.rows > 0 ? (work.rows * 1000) / Math.max(work.ms, 1) : null,
      batch: work.batches > 0 ? work.ms / work.batches : null,
      slowest: work.batches > 0 ? work.slowest : null,
      delay: partitions.reduce((most, { delay }) => Math.max(most, delay), 0),
    });
    if (this.samples.length > HISTORY) this.samples.shift();
    for (const watch of this.rules) watch.sample(at, counters.rules[watch.rule.index].matched, seconds);
    this.last = { at, taken, lag };
    this.work = { batches: 0, rows: 0, ms: 0, slowest: 0 };
    this.cancel = this.clock.after(SECOND, this.sample);
  };

  private disorder(): State['disorder'] {
    const allowed = Math.min(...this.prepared.plan.inputs.map(({ time }) => time.watermark));
    const bounds = [...new Set([...DISORDER_BOUNDS, allowed])].sort((a, b) => a - b);
    return { bounds, counts: this.monitored.counters.disorder.binned(bounds), allowed };
  }

  private hotKeys(): State['hotKeys'] {
    const hottest: { watch: RuleWatch; key: string; rate: number }[] = [];
    for (const watch of this.rules) {
      if (watch.rule.by.length === 0) continue;
      watch.rates.forEach((rate, key) => {
        if (rate <= (hottest[HOT_KEYS - 1]?.rate ?? 0)) return;
        hottest.push({ watch, key, rate });
        hottest.sort((a, b) => b.rate - a.rate).splice(HOT_KEYS);
      });
    }
    return hottest.map(({ watch: { rule }, key, rate }) => ({
      rule: rule.name,
      key: shortened(splitKey(key, rule.by.length).join(', ')),
      rate,
    }));
  }
}
