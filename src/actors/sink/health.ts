// One sink's problems: it is down, it refuses records, or it is behind.
import type { Cancel } from '../../base/clock';
import { INDEX_WIDTH, LENGTH, TAG, type RecordBatch } from '../../rules/records/batch';
import type { Refusal } from '../../rules/records/refusal';
import type { Delivery } from '../../sinks/sink';
import type { SinkCommit } from '../../store/outbox';
import type { SinkFactory, SinkSetup } from './setup';

/** A sink that is up is behind once a record has waited this long, or once it has finished nothing for this long. */
const BEHIND_MS = 60_000;
const CHECK_EVERY_MS = 5000;

const kindOf = (record: string): string => /"kind":"(\w+)"/.exec(record)?.[1] ?? '';

export const kindAt = ({ tags, index }: RecordBatch, at: number): string => tags[index[at * INDEX_WIDTH + TAG]].kind;

function lastOfKind(deliveries: readonly Delivery[], kind: string): string | undefined {
  for (const delivery of deliveries.toReversed()) {
    if (delivery.sealed?.tags.every((tag) => tag.kind !== kind)) continue;
    const { records } = delivery;
    for (let at = records.count - 1, end = records.bytes.length; at >= 0; at--) {
      const start = end - records.index[at * INDEX_WIDTH + LENGTH];
      if (kindAt(records, at) === kind) return records.bytes.toString('utf8', start, end - 1);
      end = start;
    }
  }
  return undefined;
}

export class SinkHealth {
  /** When the outage began, and its latest cause. */
  outage: { since: number; reason: string } | undefined;
  /** By kind of record, why the sink refused the last one. A sink that takes rows may still refuse every alert. */
  private readonly refusing = new Map<string, string>();
  private progressAt = 0;
  private cancelCheck: Cancel | undefined;

  constructor(
    private readonly setup: Pick<SinkSetup, 'clock' | 'problems'>,
    private readonly sink: Pick<SinkFactory, 'name' | 'mayWait' | 'settings'>,
    /** The age of the oldest record that waits, in ms. */
    private readonly oldest: () => number,
    saved: SinkCommit['refusing'],
  ) {
    // A restart alone does not show that the sink takes records again, but new options may well be the fix.
    if (!saved || saved.settings !== sink.settings) return;
    for (const [kind, reason] of saved.reasons) this.answered(kind, { reason });
  }

  save(): SinkCommit['refusing'] {
    return this.refusing.size > 0 ? { settings: this.sink.settings, reasons: [...this.refusing] } : undefined;
  }

  get reason(): string | undefined {
    return this.outage?.reason ?? this.refusing.get('alert') ?? [...this.refusing.values()].at(-1);
  }

  down(reason: string): void {
    const { clock, problems } = this.setup;
    const { name } = this.sink;
    this.outage = { since: this.outage?.since ?? clock.now(), reason };
    problems.raise({ kind: 'sink_down', subject: name, cause: `the sink ${name} is down: ${reason}` });
    this.rest();
  }

  up(): void {
    this.outage = undefined;
    this.setup.problems.end('sink_down', this.sink.name);
  }

  /** The sink has answered for one record. */
  answered(kind: string, refusal?: Pick<Refusal, 'reason'>): void {
    if (refusal) this.refusing.set(kind, refusal.reason);
    else if (!this.refusing.delete(kind)) return;
    const { problems } = this.setup;
    const { name } = this.sink;
    if (this.refusing.size === 0) return problems.end('sink_refusing', name);
    const kinds = [...this.refusing.keys()].join(' and ');
    const reason = this.refusing.get('alert') ?? [...this.refusing.values()].at(-1);
    const cause = `the sink ${name} refuses ${kinds} records: ${reason}`;
    problems.raise({ kind: 'sink_refusing', subject: name, cause });
  }

  /** The sink has answered for a whole write. For each kind of record, the last record decides. */
  wrote(deliveries: readonly Delivery[], refusals: readonly Refusal[]): void {
    const lastRefusals = new Map(refusals.map((refusal) => [kindOf(refusal.record), refusal]));
    for (const [kind, refusal] of lastRefusals) this.answered(kind, refusal);
    for (const kind of [...this.refusing.keys()]) {
      const last = lastOfKind(deliveries, kind);
      if (last !== undefined && !refusals.some(({ record }) => record === last)) this.answered(kind);
    }
  }

  /** Watches the sink until `rest`, by a timer, because a write that never returns gives no other sign. */
  work(): void {
    this.progressAt = this.setup.clock.now();
    if (!this.sink.mayWait) this.checkLater();
  }

  progressed(): void {
    const { clock, problems } = this.setup;
    this.progressAt = clock.now();
    if (problems.has('sink_behind', this.sink.name) && this.oldest() < BEHIND_MS / 2)
      problems.end('sink_behind', this.sink.name);
  }

  rest(): void {
    this.stop();
    this.setup.problems.end('sink_behind', this.sink.name);
  }

  stop(): void {
    this.cancelCheck?.();
  }

  private checkLater(): void {
    this.cancelCheck = this.setup.clock.after(CHECK_EVERY_MS, () => {
      this.checkLater();
      if (!this.outage) this.check();
    });
  }

  private check(): void {
    const { clock, problems } = this.setup;
    const { name } = this.sink;
    const [stuck, oldest] = [clock.now() - this.progressAt, this.oldest()];
    if (Math.max(stuck, oldest) < BEHIND_MS) return;
    const cause =
      stuck >= BEHIND_MS
        ? `the sink ${name} is stuck: it has not answered for ${Math.round(stuck / 1000)} s`
        : `the sink ${name} is behind: its oldest unsent record has waited ${Math.round(oldest / 1000)} s`;
    problems.raise({ kind: 'sink_behind', subject: name, cause });
  }
}
