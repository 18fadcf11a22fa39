// A shard's latches, one for each rule and key that has alerted lately: loads them, advances them and saves them.
import { Latch, type Resolved } from '../../rules/latch';
import type { Rule } from '../../rules/rule';
import type { Owner, Tick } from '../../rules/state';
import { latchKey } from '../../store/keys';
import { pack, read } from '../../store/snapshot';
import type { Store, Writes } from '../../store/store';
import { WriteList } from '../../store/write-list';
import type { LatchAnswer, Slice } from '../protocol';
import type { RuleTimers } from '../rule-timers';

export interface LatchesSetup {
  rules: readonly Rule[];
  /** Each rule's number in the store. */
  ids: readonly number[];
  store: Store;
  timers: RuleTimers;
  /** How many latches stay in memory between commits. */
  capacity: number;
}

export interface Latched extends Owner {
  latch: Latch;
  stored: boolean;
  /** Whether the latch must be saved. */
  changed: boolean;
  /** When the latch's last known timer is due. */
  timer: number;
}

export class Latches {
  /** By rule index, then key. */
  private readonly byRule: Map<string, Latched>[];
  private readonly touched = new Set<Latched>();
  private size = 0;

  constructor(private readonly setup: LatchesSetup) {
    this.byRule = setup.rules.map(() => new Map());
  }

  touch({ rule, key }: Owner): Latched {
    let latched = this.byRule[rule.index].get(key);
    if (!latched) {
      const saved = read(this.setup.store, latchKey(this.setup.ids[rule.index], key));
      const latch = new Latch(rule, saved);
      latched = { rule, key, latch, stored: saved !== undefined, changed: false, timer: -Infinity };
      this.byRule[rule.index].set(key, latched);
      this.size++;
    }
    this.touched.add(latched);
    return latched;
  }

  countDue(ticks: readonly Tick[], enough: number): number {
    return this.setup.timers.countDue(ticks, enough);
  }

  /** Moves the latches that were touched, and those with a timer due, to the commit's ticks. */
  commit(
    ticks: readonly Tick[],
    slice: Slice | undefined,
    commit: number,
    onResolved: (owner: Owner, resolved: readonly Resolved[]) => void,
  ): LatchAnswer {
    const { timers, capacity } = this.setup;
    const writes = new WriteList();
    const drains = ticks.map(() => -Infinity);
    timers.fire(ticks, slice, writes, (rule, key) => (this.touch({ rule, key }).changed = true));
    for (const latched of this.touched) {
      const resolved: Resolved[] = [];
      const { timeline } = latched.rule;
      latched.latch.advance(ticks[timeline], resolved);
      onResolved(latched, resolved);
      drains[timeline] = Math.max(drains[timeline], this.save(latched, ticks[timeline].watermark, writes));
    }
    this.touched.clear();
    timers.save(writes, commit);
    if (this.size > capacity) {
      for (const latches of this.byRule) latches.clear();
      this.size = 0;
    }
    return { writes, drains, dues: timers.dues() };
  }

  /** Returns the watermark that resolves the latch's alert. */
  private save(latched: Latched, watermark: number, writes: Writes): number {
    const { rule, key, latch } = latched;
    const id = this.setup.ids[rule.index];
    // A flush can move the watermark past a `resolved` record that it does not send. That record goes at the next move.
    const due = Math.max(latch.due(), watermark + 1);
    if (latch.isEmpty()) {
      if (latched.stored) writes.delete(latchKey(id, key));
      this.byRule[rule.index].delete(key);
      this.size--;
      return -Infinity;
    }
    if (latched.changed) writes.put(latchKey(id, key), pack(latch.save()));
    latched.stored ||= latched.changed;
    latched.changed = false;
    if (due < Infinity && (latched.timer <= watermark || due < latched.timer))
      this.setup.timers.add((latched.timer = due), rule.index, key);
    return latch.closesAt() === -Infinity ? -Infinity : Math.max(latch.closesAt(), due);
  }
}
