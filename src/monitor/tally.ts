// What a run has counted so far.
import type { Position } from '../rules/event';
import { Histogram } from './histogram';

export interface RuleTally {
  matched: number;
  no_key: number;
  duplicates: number;
  late: number;
  alerts: number;
  metrics: number;
  events: number;
}

/** An event that moved its partition's time on by more than the watermark. */
export interface Leap {
  position: Position;
  time: number;
  /** The partition's newest time before it. */
  from: number;
  /** The late events that would have been kept without it. */
  blamed: number;
}

/** So that hostile input cannot grow the list of known names without end. */
const MOST_NAMES = 2000;

export class Tally {
  read = 0;
  invalid = 0;
  /** Outside `--from` and `--to`. */
  skipped = 0;
  /** Records that a sink would not take. */
  refused = 0;
  firstInvalid: { reason: string; position: Position } | undefined;
  readonly disorder = new Histogram();
  /** Events that came behind their own watermark, and the worst disorder among them. */
  late = 0;
  lateDisorder = 0;
  /** Events that were in order, but whose time had been closed by idleness, a flush or other partitions. */
  lateForClosed = 0;
  worstLeap: Leap | undefined;
  readonly rules: RuleTally[];
  /** The slots of the fields that no event has had yet. */
  unseen: number[];
  /** Names that a sample of the events had. */
  readonly names = new Set<string>();

  constructor(rules: number, fields: number) {
    this.rules = Array.from({ length: rules }, () => ({
      matched: 0,
      no_key: 0,
      duplicates: 0,
      late: 0,
      alerts: 0,
      metrics: 0,
      events: 0,
    }));
    this.unseen = Array.from({ length: fields }, (_, slot) => slot);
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
