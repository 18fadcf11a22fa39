// Which model scores which event time, for the anomaly rules that have state. It is saved with each commit.
//
// One engine leads: the only one, or in a cluster, shard 0. Every engine hands it the rows of each step that it has
// finished. The leader trains, and tells all of the new eras, and up to what time there will be no others. No engine
// lets its watermark pass that time, so a row's model depends neither on batches nor on the shard that it is in.
import { iso } from '../base/iso';
import type { Log } from '../base/log';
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

/** `rule` is the rule's number in the store. `through` is the first step that may still get rows. */
export type ModelMessage =
  | { type: 'rows'; rule: number; shard: number; through: number; samples: Samples }
  | { type: 'eras'; rule: number; eras: ModelVersion[]; until: number };

export interface Peers {
  shard: number;
  shards: number;
  /** Saves it with the commit under way: rows for the leader, and eras for all. */
  post(notice: ModelMessage): void;
  /** Those that have come since the last call. */
  take(): ModelMessage[];
}

/** In a cluster, a changed file takes effect up to this much event time later, in ms. */
const LEAD = 60_000;

/** Where a commit stands: the watermark that the readers allow, and that at which the next timer is due. */
interface Outlook {
  wanted: number;
  due: number;
}

class RuleModels {
  readonly ledger: StoredModels;
  readonly changed = new Set<keyof StoredModels>(MODEL_PARTS);

  constructor(
    readonly rule: Rule,
    readonly id: number,
    store: Store,
    private readonly peers: Peers | undefined,
    private readonly log: Log,
  ) {
    const ledger = (this.ledger = modelsIn(store, id, rule.shape.anomaly));
    // A rule whose features have changed has no use for the model that its old file gave.
    ledger.eras = ledger.eras.filter(({ model }) => !misfitOf(model, rule.anomaly!));
  }

  get ceiling(): number {
    return this.peers || this.rule.anomaly!.schedule ? this.ledger.marks.until : Infinity;
  }

  hasNews(outlook: Outlook): boolean {
    return (
      this.hasNewFile() ||
      this.needsLead(outlook) ||
      (this.peers !== undefined && this.throughAt(outlook) > this.ledger.marks.through)
    );
  }

  hear(notice: ModelMessage): void {
    if (notice.type === 'rows') return this.judge(notice);
    const { ledger } = this;
    for (const era of notice.eras) ledger.eras = [...ledger.eras.filter(({ from }) => from < era.from), era];
    if (notice.eras.length > 0) this.changed.add('eras');
    ledger.marks.until = notice.until;
    this.changed.add('marks');
  }

  /** Alone, it is in time for all that is scored from now on. */
  adoptFile(): void {
    if (!this.hasNewFile()) return;
    const { lead } = this.ledger;
    const { model, digest } = this.rule.anomaly!.file!;
    lead.digest = digest;
    this.announce([{ from: this.peers ? lead.until : -Infinity, model: model! }], lead.until);
  }

  settle(outlook: Outlook, watermark: number, rows: Samples | undefined): void {
    const { ledger, rule, changed } = this;
    const { marks, open } = ledger;
    if (rows && merge(open, new Map([...rows].filter(([step]) => step >= marks.through)))) changed.add('open');
    open.forEach(tidy);
    const through = this.throughAt(outlook);
    if (through > marks.through) {
      const samples = new Map([...open].filter(([step]) => step < through));
      for (const step of samples.keys()) open.delete(step);
      marks.through = through;
      changed.add('marks').add('open');
      this.send({ type: 'rows', rule: this.id, shard: this.peers?.shard ?? 0, through, samples });
    }
    if (this.needsLead(outlook)) this.announce([], outlook.wanted + LEAD);
    const current = ledger.eras.findLastIndex(({ from }) => from < watermark - rule.delay);
    if (current < 1) return;
    ledger.eras = [{ from: -Infinity, model: ledger.eras[current].model }, ...ledger.eras.slice(current + 1)];
    changed.add('eras');
  }

  private get leads(): boolean {
    return !this.peers?.shard;
  }

  private hasNewFile(): boolean {
    const { file } = this.rule.anomaly!;
    return this.leads && file?.model !== undefined && file.digest !== this.ledger.lead.digest;
  }

  private needsLead({ wanted }: Outlook): boolean {
    return this.peers?.shard === 0 && !this.rule.anomaly!.schedule && wanted + LEAD / 2 > this.ledger.lead.until;
  }

  /** No row is dated more than 2 ms before the timer that brings it. */
  private throughAt({ wanted, due }: Outlook): number {
    const { schedule } = this.rule.anomaly!;
    return schedule ? stepAt(schedule, Math.min(wanted, due - 2) - this.rule.delay) : -Infinity;
  }

  private judge({ shard, through, samples }: Extract<ModelMessage, { type: 'rows' }>): void {
    const { anomaly, name: rule } = this.rule;
    const { lead } = this.ledger;
    const { retraining, heard } = lead;
    merge(retraining.samples, samples);
    heard[shard] = through;
    this.changed.add('lead');
    const least = Math.min(...Array.from({ length: this.peers?.shards ?? 1 }, (_, other) => heard[other] ?? -Infinity));
    if (least <= retraining.next) return;
    const eras = retrain(retraining, least, lead.newest, anomaly!, anomaly!.schedule!);
    for (const { from, model, drift } of eras)
      this.log.info(
        { rule, rows: model.rows, from: iso(from), drift },
        `trained a new model, ${drift ? 'since a feature has drifted' : 'on schedule'}`,
      );
    this.announce(
      eras.map(({ from, model }) => ({ from, model })),
      settledUntil(anomaly!.schedule!, retraining),
    );
  }

  private announce(eras: ModelVersion[], until: number): void {
    const { lead } = this.ledger;
    lead.until = until;
    if (this.rule.anomaly!.schedule) lead.newest = eras.at(-1)?.model ?? lead.newest;
    this.changed.add('lead');
    this.send({ type: 'eras', rule: this.id, eras, until });
  }

  private send(notice: ModelMessage): void {
    if (this.peers) this.peers.post(notice);
    else this.hear(notice);
  }
}

export class Models {
  private readonly all: RuleModels[];

  constructor(
    rules: readonly Rule[],
    ids: readonly number[],
    store: Store,
    private readonly peers: Peers | undefined,
    log: Log,
  ) {
    this.all = rules
      .filter(({ shape }) => shape.anomaly)
      .map((rule) => new RuleModels(rule, ids[rule.index], store, peers, log));
  }

  /** The furthest that the watermark may go. */
  get ceiling(): number {
    return this.all.reduce((least, { ceiling }) => Math.min(least, ceiling), Infinity);
  }

  get eras(): ModelVersions {
    return new Map(this.all.map(({ rule, ledger }) => [rule.index, ledger.eras]));
  }

  /** Whether a commit would have something to tell or to save. */
  hasNews(outlook: Outlook): boolean {
    return this.all.some((models) => models.hasNews(outlook));
  }

  /** At a commit's start. */
  begin(): void {
    for (const models of this.all) models.adoptFile();
    for (const notice of this.peers?.take() ?? []) this.all.find(({ id }) => id === notice.rule)?.hear(notice);
  }

  /** At its end. It takes its rules' rows out of `rows`. */
  save(outlook: Outlook, watermark: number, rows: Map<number, Samples>, changes: Changes): void {
    for (const models of this.all) {
      const { rule, id, ledger, changed } = models;
      models.settle(outlook, watermark, rule.anomaly!.schedule && rows.get(rule.index));
      if (rule.anomaly!.schedule) rows.delete(rule.index);
      for (const part of changed) changes.put(modelKey(id, part), pack(ledger[part]));
      changed.clear();
    }
  }
}
