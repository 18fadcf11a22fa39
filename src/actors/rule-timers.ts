// A shard's timers of one kind, by rule instead of by the rule's number in the store.
import type { Rule } from '../rules/rule';
import type { Tick } from '../rules/state';
import type { Timeline } from '../rules/watermark';
import type { TimerKind } from '../store/keys';
import type { Store, Writes } from '../store/store';
import { Timers, type WatermarkOf } from '../store/timers';
import type { Slice } from './protocol';
import { isLastSlice, SlicedKeys } from './slices';

export interface TimersSetup {
  plan: { rules: readonly Rule[]; timelines: readonly Timeline[] };
  store: Store;
  /** By rule index, the rule's number in the store. */
  ids: readonly number[];
}

export class RuleTimers {
  private sliced: SlicedKeys | undefined;

  private constructor(
    private readonly setup: TimersSetup,
    private readonly rulesById: ReadonlyMap<number, Rule>,
    private readonly timers: Timers,
  ) {}

  /** `ticks` are those of the last commit. */
  static async open(setup: TimersSetup, kind: TimerKind, ticks: readonly Tick[]): Promise<RuleTimers> {
    const rulesById = new Map(setup.plan.rules.map((rule) => [setup.ids[rule.index], rule]));
    return new RuleTimers(setup, rulesById, await Timers.open(setup.store, kind, watermarksOf(rulesById, ticks)));
  }

  add(due: number, rule: number, key: string): void {
    this.timers.add(due, this.setup.ids[rule], key);
  }

  /** With a slice, wakes only that slice's keys. The timers then stay in the store until the last slice. */
  fire(
    ticks: readonly Tick[],
    slice: Slice | undefined,
    writes: Writes,
    wake: (rule: Rule, key: string) => void,
  ): void {
    const { rulesById, timers } = this;
    const watermarkOf = watermarksOf(rulesById, ticks);
    if (!slice) return timers.fire(watermarkOf, writes, (id, key) => wake(rulesById.get(id)!, key));
    if (!this.sliced) {
      const sliced = (this.sliced = new SlicedKeys(this.setup.plan.rules, slice));
      this.eachDue(ticks, (rule, key) => sliced.add(rule, key));
    }
    this.sliced.take(slice, wake);
    if (!isLastSlice(slice)) return;
    this.sliced = undefined;
    timers.fire(watermarkOf, writes, () => {});
  }

  eachDue(ticks: readonly Tick[], visit: (rule: Rule, key: string, due: number) => void): void {
    const { rulesById } = this;
    this.timers.eachDue(watermarksOf(rulesById, ticks), (id, key, due) => visit(rulesById.get(id)!, key, due));
  }

  /** How many timers are due. A count of `enough` or less may be too high. */
  countDue(ticks: readonly Tick[], enough: number): number {
    const watermarkOf = watermarksOf(this.rulesById, ticks);
    const most = this.timers.mostDue(watermarkOf);
    if (most <= enough) return most;
    let count = 0;
    this.timers.eachDue(watermarkOf, () => count++);
    return count;
  }

  save(writes: Writes, commit: number): void {
    this.timers.save(writes, commit);
  }

  /** By timeline, when the next timer is due: of the rules that judge late events, or of the others. */
  dues(late = false): number[] {
    const dues = this.setup.plan.timelines.map(() => Infinity);
    for (const [id, due] of this.timers.nextDues()) {
      const rule = this.rulesById.get(id);
      if (rule && Boolean(rule.judges) === late) dues[rule.timeline] = Math.min(dues[rule.timeline], due);
    }
    return dues;
  }
}

function watermarksOf(rulesById: ReadonlyMap<number, Rule>, ticks: readonly Tick[]): WatermarkOf {
  return (id) => (rulesById.has(id) ? ticks[rulesById.get(id)!.timeline].watermark : -Infinity);
}
