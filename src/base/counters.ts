// What a run has counted so far.
import { Histogram } from './histogram';

/** Where a record is in its source. */
export interface Position {
  source: string;
  partition: number;
  offset: number;
}

export interface RuleCounters {
  matched: number;
  no_key: number;
  duplicates: number;
  late: number;
  alerts: number;
  late_alerts: number;
  metrics: number;
  events: number;
}

const newRuleCounters = (): RuleCounters => ({
  matched: 0,
  no_key: 0,
  duplicates: 0,
  late: 0,
  alerts: 0,
  late_alerts: 0,
  metrics: 0,
  events: 0,
});

/** An event that moved its partition's time on by more than the watermark. */
export interface Leap {
  position: Position;
  time: number;
  /** The partition's newest time before it. */
  from: number;
  /** The late events that would have been kept without it. */
  blamed: number;
}

/** A counters as plain data, which can go from thread to thread. */
export type PlainCounters = Omit<Counters, 'take' | 'add' | 'countInvalid' | 'noteNames'>;

const TOTALS = ['read', 'invalid', 'shed', 'skipped', 'refused', 'late', 'lateForClosed'] as const;

/** So that hostile input cannot grow the list of known names without end. */
const MOST_NAMES = 2000;

export class Counters {
  read = 0;
  invalid = 0;
  /** Records that overload left unread. */
  shed = 0;
  /** Outside `--from` and `--to`. */
  skipped = 0;
  /** Records that a sink would not take. */
  refused = 0;
  firstInvalid: { reason: string; position: Position } | undefined;
  disorder = new Histogram();
  /** Events that came behind their own watermark, and the worst disorder among them. */
  late = 0;
  lateDisorder = 0;
  /** Events that were in order, but whose time had been closed by idleness, a flush or other partitions. */
  lateForClosed = 0;
  worstLeap: Leap | undefined;
  readonly rules: RuleCounters[];
  /** The expected fields that no event has had yet. */
  unseen: string[];
  /** Names that a sample of the events had. */
  readonly names = new Set<string>();

  constructor({ rules, expected }: { rules: readonly unknown[]; expected: ReadonlyMap<string, unknown> }) {
    this.rules = rules.map(newRuleCounters);
    this.unseen = [...expected.keys()];
  }

  /** Gives what has been counted, and starts again from nothing. */
  take(): PlainCounters {
    const counts: PlainCounters = { ...this, rules: this.rules.map((rule) => ({ ...rule })) };
    for (const name of TOTALS) this[name] = 0;
    for (const rule of this.rules) Object.assign(rule, newRuleCounters());
    this.disorder = new Histogram();
    this.lateDisorder = 0;
    this.firstInvalid = this.worstLeap = undefined;
    return counts;
  }

  add(counts: PlainCounters): void {
    for (const name of TOTALS) this[name] += counts[name];
    this.rules.forEach((rule, index) => {
      for (const name of Object.keys(rule) as (keyof RuleCounters)[]) rule[name] += counts.rules[index][name];
    });
    this.disorder.merge(counts.disorder);
    this.lateDisorder = Math.max(this.lateDisorder, counts.lateDisorder);
    this.firstInvalid ??= counts.firstInvalid;
    if ((counts.worstLeap?.blamed ?? 0) > (this.worstLeap?.blamed ?? 0)) this.worstLeap = counts.worstLeap;
    this.unseen = this.unseen.filter((name) => counts.unseen.includes(name));
    for (const name of counts.names) if (this.names.size < MOST_NAMES) this.names.add(name);
  }

  countInvalid(reason: string, position: Position): void {
    this.invalid++;
    this.firstInvalid ??= { reason, position };
  }

  noteNames(value: unknown, prefix = ''): void {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return;
    for (const [name, inner] of Object.entries(value)) {
      if (this.names.size >= MOST_NAMES) return;
      this.names.add(prefix + name);
      this.noteNames(inner, `${prefix}${name}.`);
    }
  }
}
