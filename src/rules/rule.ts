// A rule, compiled: what the planner makes and the rest of the engine runs.
import type { Evaluate, Row } from '../expr/value';
import type { Severity } from '../records/batch';
import type { Aggregate } from './aggregates/aggregate';

export type Window =
  /** Evaluated on each event, at once, with no state. */
  | { type: 'none' }
  /** Tumbling when `step` is `length`, else sliding. */
  | { type: 'fixed'; length: number; step: number }
  /** A length of 0 holds the current event alone: a rule with `hold` and no window. */
  | { type: 'rolling'; length: number };

export type FixedWindow = Extract<Window, { type: 'fixed' }>;

export type Emit = 'none' | 'final' | 'update' | 'complete' | 'each';

/** One use of an aggregate by a rule. */
export interface Measure {
  aggregate: Aggregate;
  /** Reads its input from the reader's row. */
  read: Evaluate;
  /** The `p` of `percentile`. */
  parameter: number;
  /** Its place in an event's `inputs`. */
  input: number;
  /** Where its cells start. */
  at: number;
  /** Where its result goes in the frame. */
  slot: number;
}

export interface Alert {
  when: Evaluate;
  severity: Severity;
  message: (frame: Row) => string;
  hold: number;
  resolve: boolean;
  early: boolean;
  evidence: { count: number; fields?: readonly string[] };
  /** Copied into each alert. */
  notes: { description?: string; tags?: string[]; runbook?: string };
}

/**
 * `where`, `readKey` and every `read` take the reader's row. `values`, `when` and `message` take a frame: a row of
 * aggregates' results, key fields, fields of the current event, and earlier values.
 */
export interface Rule {
  index: number;
  name: string;
  where?: Evaluate;
  by: readonly string[];
  readKey: readonly Evaluate[];
  /** Rules that start `by` with the same field have one group, and share key actors. */
  group: number;
  window: Window;
  /** In an order that does not depend on how the rule is written, since snapshots follow it. */
  measures: readonly Measure[];
  /** The cells of a pane with no events. */
  blankCells: readonly unknown[];
  /** The fields of the current event that the frame needs. */
  carried: readonly { name: string; read: Evaluate; slot: number }[];
  keySlots: readonly { part: number; slot: number }[];
  values: readonly { name: string; evaluate: Evaluate; slot: number }[];
  frameWidth: number;
  alert?: Alert;
  emit: Emit;
  /** How many of a window's newest events are needed whole. */
  shown: number;
  /** What shapes its stored state, by the pipeline key that sets it. Empty if it has no state. */
  shape: Record<string, string>;
}

/** The rule as `replay` runs it: the ordered answer, and final rows only. */
export function ordered(rule: Rule): Rule {
  const emit = rule.emit === 'update' || rule.emit === 'complete' ? 'final' : rule.emit;
  return { ...rule, emit, alert: rule.alert && { ...rule.alert, early: false } };
}
