// Which model scores which event time, for the anomaly rules that have state. This is saved with each commit.
//
// One engine leads: the only engine, or in a cluster, shard 0. Every engine sends the leader the rows of each step that
// it has finished. The leader trains, and sends all engines the new model versions and the time up to which there will
// be no other versions. No engine lets its watermark pass that time, so a row's model depends neither on batches nor on
// the row's shard.
import { iso } from '../base/iso';
import type { Log } from '../base/log';
import type { Plan } from '../plan/plan';
import { misfitOf } from '../rules/anomaly/model';
import { retrain, settledUntil, type ModelVersion } from '../rules/anomaly/retraining';
import { merge, tidy, type Samples } from '../rules/anomaly/sample';
import { stepAt } from '../rules/anomaly/schedule';
import type { ModelVersions } from '../rules/anomaly/scoring';
import type { Rule } from '../rules/rule';
import { modelKey } from '../store/keys';
import { pack } from '../store/snapshot';
import type { Changes, Store } from '../store/store';
import { MODEL_PARTS, modelsIn, type StoredModels } from './model-store';

/**
 * `rule` is the rule's number in the store. `through` is the first step that may still get rows. `eras` are model
 * versions. These messages are stored in the shuffle topic, so their names must not change.
 */
export type ModelMessage =
  | { type: 'rows'; rule: number; shard: number; through: number; samples: Samples }
  | { type: 'eras'; rule: number; eras: ModelVersion[]; until: number };

export interface Peers {
  shard: number;
  shards: number;
  /** Sends a message with the commit in progress: rows go to the leader, and model versions to all shards. */
  post(message: ModelMessage): void;
  /** The messages that have arrived since the last call. */
  take(): ModelMessage[];
}

/** In a cluster, a changed file takes effect up to this much event time later, in ms. */
const LEAD = 60_000;

/** At a commit: the watermark that the readers allow, and the watermark at which the next timer is due. */
interface RuleProgress {
  wanted: number;
  due: number;
}

/** The same for all rules, by timeline. */
interface ShardProgress {
  wanted: readonly number[];
  dues: readonly number[];
}

class RuleModels {
  readonly stored: StoredModels;
  readonly changed = new Set<keyof StoredModels>(MODEL_PARTS);

  constructor(
    readonly rule: Rule,
    readonly id: number,
    store: Store,
    private readonly peers: Peers | undefined,
    private readonly log: Log,
  ) {
    const stored = (this.stored = modelsIn(store, id, rule.shape.anomaly));
    // A rule whose features have changed cannot use the model from its old file.
    stored.eras = stored.eras.filter(({ model }) => !misfitOf(model, rule.anomaly!));
  }

  get ceiling(): number {
    return this.peers || this.rule.anomaly!.schedule ? this.stored.marks.until : Infinity;
  }

  hasNews(progress: RuleProgress): boolean {
    return (
      this.hasNewFile() ||
      this.needsLead(progress) ||
      (this.peers !== undefined && this.throughAt(progress) > this.stored.marks.through)
    );
  }

  hear(message: ModelMessage): void {
    if (message.type === 'rows') return this.judge(message);
    const { stored } = this;
    for (const version of message.eras)
      stored.eras = [...stored.eras.filter(({ from }) => from < version.from), version];
    if (message.eras.length > 0) this.changed.add('eras');
    stored.marks.until = message.until;
    this.changed.add('marks');
  }

  /** Adopts a changed model file. Outside a cluster, the new model applies at once to everything that is scored. */
  adoptFile(): void {
    if (!this.hasNewFile()) return;
    const { lead } = this.stored;
    const { model, digest } = this.rule.anomaly!.file!;
    lead.digest = digest;
    this.announce([{ from: this.peers ? lead.until : -Infinity, model: model! }], lead.until);
  }

  settle(progress: RuleProgress, watermark: number, rows: Samples | undefined): void {
    const { stored, rule, changed } = this;
    const { marks, open } = stored;
    if (rows && merge(open, new Map([...rows].filter(([step]) => step >= marks.through)))) changed.add('open');
    open.forEach(tidy);
    const through = this.throughAt(progress);
    if (through > marks.through) {
      const samples = new Map([...open].filter(([step]) => step < through));
      for (const step of samples.keys()) open.delete(step);
      marks.through = through;
      changed.add('marks').add('open');
      this.send({ type: 'rows', rule: this.id, shard: this.peers?.shard ?? 0, through, samples });
    }
    if (this.needsLead(progress)) this.announce([], progress.wanted + LEAD);
    const current = stored.eras.findLastIndex(({ from }) => from < watermark - rule.delay);
    if (current < 1) return;
    stored.eras = [{ from: -Infinity, model: stored.eras[current].model }, ...stored.eras.slice(current + 1)];
    changed.add('eras');
  }

  private get leads(): boolean {
    return !this.peers?.shard;
  }

  private hasNewFile(): boolean {
    const { file } = this.rule.anomaly!;
    return this.leads && file?.model !== undefined && file.digest !== this.stored.lead.digest;
  }

  private needsLead({ wanted }: RuleProgress): boolean {
    return this.peers?.shard === 0 && !this.rule.anomaly!.schedule && wanted + LEAD / 2 > this.stored.lead.until;
  }

  /** No row is dated more than 2 ms before the timer that produces it. */
  private throughAt({ wanted, due }: RuleProgress): number {
    const { schedule } = this.rule.anomaly!;
    return schedule ? stepAt(schedule, Math.min(wanted, due - 2) - this.rule.delay) : -Infinity;
  }

  private judge({ shard, through, samples }: Extract<ModelMessage, { type: 'rows' }>): void {
    const { anomaly, name: rule } = this.rule;
    const { lead } = this.stored;
    const { retraining, heard } = lead;
    merge(retraining.samples, samples);
    heard[shard] = through;
    this.changed.add('lead');
    const least = Math.min(...Array.from({ length: this.peers?.shards ?? 1 }, (_, other) => heard[other] ?? -Infinity));
    if (least <= retraining.next) return;
    const versions = retrain(retraining, least, lead.newest, anomaly!, anomaly!.schedule!);
    for (const { from, model, drift } of versions)
      this.log.info(
        { rule, rows: model.rows, from: iso(from), drift },
        `trained a new model, ${drift ? 'since a feature has drifted' : 'on schedule'}`,
      );
    this.announce(
      versions.map(({ from, model }) => ({ from, model })),
      settledUntil(anomaly!.schedule!, retraining),
    );
  }

  private announce(versions: ModelVersion[], until: number): void {
    const { lead } = this.stored;
    lead.until = until;
    if (this.rule.anomaly!.schedule) lead.newest = versions.at(-1)?.model ?? lead.newest;
    this.changed.add('lead');
    this.send({ type: 'eras', rule: this.id, eras: versions, until });
  }

  private send(message: ModelMessage): void {
    if (this.peers) this.peers.post(message);
    else this.hear(message);
  }
}

export class Models {
  /** By rule index, the sampled rows of rules that have no schedule. Only `picket train` makes any. */
  readonly collected = new Map<number, Samples>();
  private readonly all: RuleModels[];

  constructor(
    private readonly plan: Pick<Plan, 'rules' | 'timelines'>,
    ids: readonly number[],
    store: Store,
    private readonly peers: Peers | undefined,
    log: Log,
  ) {
    this.all = plan.rules
      .filter(({ shape }) => shape.anomaly)
      .map((rule) => new RuleModels(rule, ids[rule.index], store, peers, log));
  }

  /** By timeline, the furthest that the watermark may go. */
  get ceilings(): Map<number, number> {
    return new Map(this.all.map(({ rule, ceiling }) => [rule.timeline, ceiling]));
  }

  get versions(): ModelVersions {
    return new Map(this.all.map(({ rule, stored }) => [rule.index, stored.eras]));
  }

  /** Whether a commit would have something to send or to save. */
  hasNews(progress: ShardProgress): boolean {
    return this.all.some((models) => models.hasNews(this.progressOf(models.rule, progress)));
  }

  /** Called at the start of a commit. */
  begin(): void {
    for (const models of this.all) models.adoptFile();
    for (const message of this.peers?.take() ?? []) this.all.find(({ id }) => id === message.rule)?.hear(message);
  }

  /** Called at the end of a commit. Removes the rows of rules that have a schedule from `rows`. */
  save(progress: ShardProgress, watermarks: readonly number[], rows: Map<number, Samples>, changes: Changes): void {
    for (const models of this.all) {
      const { rule, id, stored, changed } = models;
      models.settle(
        this.progressOf(rule, progress),
        watermarks[rule.timeline],
        rule.anomaly!.schedule && rows.get(rule.index),
      );
      if (rule.anomaly!.schedule) rows.delete(rule.index);
      for (const part of changed) changes.put(modelKey(id, part), pack(stored[part]));
      changed.clear();
    }
    for (const [rule, samples] of rows) {
      if (!this.collected.has(rule)) this.collected.set(rule, new Map());
      merge(this.collected.get(rule)!, samples);
    }
  }

  /** The timers of the rules that feed a rule produce its rows too. */
  private progressOf({ timeline }: Rule, { wanted, dues }: ShardProgress): RuleProgress {
    const { upstream } = this.plan.timelines[timeline];
    return { wanted: wanted[timeline], due: Math.min(dues[timeline], ...upstream.map((feeder) => dues[feeder])) };
  }
}
