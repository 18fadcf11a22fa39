// What a run has counted so far.
import { Histogram } from './histogram';
import { Incidents, type Meter } from './incidents';
import { Senders, type Oddity, type Sender } from './senders';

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

/** A jump in a partition's time, which later events may yet show to be right. Until then it counts as wrong. */
export interface Suspect {
  sender: Sender;
  /** What to count if the jump was wrong, and what to count if it was right. */
  guilty: Senders;
  innocent: Senders;
}

/** The counters as plain data, which can go from thread to thread. */
export type PlainCounters = Pick<
  Counters,
  (typeof TOTALS)[number] | 'firstInvalid' | 'disorder' | 'rules' | 'unseen' | 'names'
> & { senders: Sender[] };

const TOTALS = [
  'read',
  'invalid',
  'future',
  'shed',
  'skipped',
  'refused',
  'datagramsDropped',
  'late',
  'lateForClosed',
] as const;

/** A partition that is dropped never settles its suspects. */
const MOST_SUSPECTS = 64;

/** So that hostile input cannot grow the list of known names without end. */
const MOST_NAMES = 2000;

export class Counters {
  read = 0;
  invalid = 0;
  /** The invalid events whose time was past `max_future`. */
  future = 0;
  /** Records that overload left unread. */
  shed = 0;
  /** Outside `--from` and `--to`. */
  skipped = 0;
  /** Records that a sink would not take. */
  refused = 0;
  /** Datagrams that the kernel or a socket source's queue had no room for. */
  datagramsDropped = 0;
  /** By sink: the records that it refused, and those that `when_full` dropped. */
  readonly sinks = new Map<string, { refused: number; dropped: number }>();
  firstInvalid: { reason: string; position: Position } | undefined;
  disorder = new Histogram();
  /** Events that came behind their own watermark. */
  late = 0;
  /** Events that were in order, but whose time had been closed by idleness, a flush or other partitions. */
  lateForClosed = 0;
  /** The senders of the present incidents, and of those that are over. */
  senders = new Senders();
  private pastSenders = new Senders();
  readonly incidents = new Incidents();
  /** All records that were read or shed, as of the last `updateWhole`. */
  readonly whole: Meter = { input: undefined, events: 0, at: -Infinity };
  readonly suspects = new Set<Suspect>();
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
    for (const suspect of this.suspects) this.settle(suspect, true);
    const { firstInvalid, disorder, unseen, names } = this;
    const counts: PlainCounters = {
      ...(Object.fromEntries(TOTALS.map((name) => [name, this[name]])) as Record<(typeof TOTALS)[number], number>),
      ...{ firstInvalid, disorder, unseen, names },
      senders: this.allSenders(),
      rules: this.rules.map((rule) => ({ ...rule })),
    };
    for (const name of TOTALS) this[name] = 0;
    for (const rule of this.rules) Object.assign(rule, newRuleCounters());
    this.disorder = new Histogram();
    this.senders = new Senders();
    this.pastSenders = new Senders();
    this.firstInvalid = undefined;
    return counts;
  }

  add(counts: PlainCounters): void {
    for (const name of TOTALS) this[name] += counts[name];
    this.rules.forEach((rule, index) => {
      for (const name of Object.keys(rule) as (keyof RuleCounters)[]) rule[name] += counts.rules[index][name];
    });
    this.disorder.merge(counts.disorder);
    this.firstInvalid ??= counts.firstInvalid;
    for (const sender of counts.senders) this.senders.add(sender);
    this.unseen = this.unseen.filter((name) => counts.unseen.includes(name));
    for (const name of counts.names) if (this.names.size < MOST_NAMES) this.names.add(name);
  }

  addSuspect(suspect: Suspect): void {
    const { suspects } = this;
    if (suspects.add(suspect).size > MOST_SUSPECTS) this.settle(suspects.values().next().value!, true);
  }

  /** Counts one of the suspect's two tables, and empties both, so that nothing is counted twice. */
  settle(suspect: Suspect, isGuilty: boolean): void {
    this.suspects.delete(suspect);
    for (const sender of (isGuilty ? suspect.guilty : suspect.innocent).list()) this.senders.add(sender);
    suspect.guilty = new Senders();
    suspect.innocent = new Senders();
  }

  /** The senders of events with odd times in the present incidents, including the suspects. */
  presentSenders(): Sender[] {
    return Senders.merge([this.senders, ...Array.from(this.suspects, ({ guilty }) => guilty)]);
  }

  ofSink(name: string): { refused: number; dropped: number } {
    return this.sinks.get(name) ?? this.sinks.set(name, { refused: 0, dropped: 0 }).get(name)!;
  }

  /** The same for the whole run. */
  allSenders(): Sender[] {
    return Senders.merge([this.pastSenders, this.senders, ...Array.from(this.suspects, ({ guilty }) => guilty)]);
  }

  /** An incident is over, so the next one must not blame its senders. */
  archiveSenders(input: number, oddities: readonly Oddity[]): void {
    const rows = this.senders.list();
    this.senders = new Senders();
    for (const row of rows)
      (row.input === input && oddities.includes(row.oddity) ? this.pastSenders : this.senders).add(row);
  }

  updateWhole(now: number): void {
    const events = this.read + this.shed;
    if (events !== this.whole.events) Object.assign(this.whole, { events, at: now });
  }

  countInvalid(reason: string, position: Position, meter: Meter | undefined): void {
    this.invalid++;
    this.firstInvalid ??= { reason, position };
    if (meter) this.incidents.add('invalid', meter).last = { reason, position };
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
