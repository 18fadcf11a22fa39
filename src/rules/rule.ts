// A rule, compiled: what the planner makes and the rest of the engine runs.
import type { Aggregate } from './aggregates/aggregate';
import type { Model } from './anomaly/model';
import type { Anomaly } from './anomaly/scoring';
import type { Evaluate, Row } from './expr/value';
import type { Severity } from './records/batch';

export type Window =
  /** Evaluated on each event, at once, with no state. */
  | { type: 'none' }
  /** Tumbling when `step` is `length`, else sliding. */
  | { type: 'fixed'; length: number; step: number }
  /** A length of 0 contains only the current event: a rule with `hold`, `learn` or `dedupe`, and no window. */
  | { type: 'rolling'; length: number }
  | { type: 'session'; gap: number }
  /** `forget` may be Infinity. */
  | { type: 'totals'; forget: number }
  /** `length` is `within`, and `counts` has how many events each step takes. */
  | { type: 'sequence'; length: number; counts: readonly number[] }
  | { type: 'absence'; silence: number }
  | { type: 'join'; within: number; before: number; keep: 'matched' | 'unmatched' | 'all' }
  /** Not a user's rule: see `Rule.gate`. */
  | { type: 'gate'; hold: number };

/** A join's `tests`, as bits. */
export const LEFT = 1;
export const RIGHT = 2;

export type FixedWindow = Extract<Window, { type: 'fixed' }>;

export interface LateJudging {
  /** The index of the rule whose late events these are. */
  rule: number;
  /** Whether on-time events are borrowed, to find an attack that the watermark has cut in two. */
  borrows: boolean;
  /** In a replay, a late event waits for the watermark, so that the alerts do not depend on the batches. */
  ordered: boolean;
}

export type Emit = 'none' | 'final' | 'update' | 'complete' | 'each';

/** One use of an aggregate by a rule. */
export interface Measure {
  aggregate: Aggregate;
  /** Reads its input from the reader's row. */
  read: Evaluate;
  /** The `p` of `percentile`. */
  parameter: number;
  /** Its index in an event's `inputs`. */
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
  learn: number;
  early: boolean;
  /** Whether late events may raise an alert. */
  late: boolean;
  /** For how long after its `hold` an alert is remembered, so that late events do not repeat it. */
  remembered: number;
  evidence: { count: number; fields?: readonly string[] };
  /** Copied into each alert. */
  notes: { description?: string; tags?: string[]; runbook?: string; author?: string };
}

/** Finds, among many rules, the rules that match an event. */
export interface RuleIndex {
  match(event: { readonly row: Row; json(): string }): readonly number[];
}

/** Observes a running rule, on the hot path. A probe must not change its arguments. */
export interface Probe {
  /** The key of an event that the rule has taken from the source. */
  key(key: string): void;
  /** An evaluation's frame, with the rule's values in it. */
  frame(frame: Row): void;
  scored(model: Model, features: Float64Array): void;
}

/**
 * `where`, `readKey` and every `read` take the reader's row. `values`, `when` and `message` take a frame: a row of
 * aggregates' results, key fields, fields of the current event, and earlier values.
 */
export interface Rule {
  index: number;
  name: string;
  /** The indexes of the sources that it reads, itself or through the rules that feed it. */
  inputs: readonly number[];
  /** The timeline whose watermark it follows. */
  timeline: number;
  where?: Evaluate;
  /** It gets its events from the input's index, and has no `where`. */
  indexed: boolean;
  /** Its alerts only feed other rules. */
  silent: boolean;
  by: readonly string[];
  readKey: readonly Evaluate[];
  /** Rules that start `by` with the same field have one group, and share key actors. */
  group: number;
  window: Window;
  /** In an order that does not depend on how the rule is written, since snapshots follow it. */
  measures: readonly Measure[];
  /** The measures over the window itself, and the measures inside `prior`. */
  ownMeasures: readonly Measure[];
  priorMeasures: readonly Measure[];
  /** With `prior`, the index of the cell that counts the window's own events. */
  presenceAt: number | undefined;
  /** The cells of a pane with no events. */
  blankCells: readonly unknown[];
  /** The fields of the current event that the frame needs. */
  carried: readonly { name: string; read: Evaluate; slot: number; side?: 'left' | 'right' }[];
  /** The conditions of a sequence's steps, or of a join's sides. */
  tests: readonly Evaluate[];
  dedupe?: { read: readonly Evaluate[]; within: number };
  /**
   * Indexes in an event's `inputs`: a bit for each test that it passes, its `dedupe` values, and its first carried
   * field.
   */
  matchesAt: number;
  identityAt: number;
  carriedAt: number;
  keySlots: readonly { part: number; slot: number }[];
  values: readonly { name: string; evaluate: Evaluate; slot: number }[];
  frameWidth: number;
  anomaly: Anomaly | undefined;
  alert?: Alert;
  emit: Emit;
  /** How many of a window's newest events are needed whole. */
  shown: number;
  /** Under `overload: sample`, where the frame has the share of its window's events that were kept. */
  sampledSlot: number | undefined;
  /** Set while a monitor is watching. */
  probe: Probe | undefined;
  /** 0 if it reads the source; with `from`, more than the depth of any rule that feeds it. */
  depth: number;
  /** With `from`: the names of the fields in its row, which replaces the reader's row. */
  reads: readonly string[];
  /** The rules that its results feed. */
  feeds: readonly number[];
  /**
   * If its alerts feed other rules and have a `hold`: the hidden rule whose state says which evaluations are alerts.
   */
  gate?: number;
  /** The hidden rule that gets its late events, if they are judged. */
  late?: number;
  /** Why late events cannot raise its alert, or cannot always. */
  whyNotLate?: string;
  /** Set in the hidden rule that gets another rule's late events. */
  judges?: LateJudging;
  /** How far its watermark is behind the pipeline's: a session's result is dated 1 ms before the watermark that closes it. */
  delay: number;
  /** What shapes its stored state, by the pipeline key that sets it. Empty if it has no state. */
  shape: Record<string, string>;
}

/** The rule as `replay` runs it: the ordered answer, and final rows only. */
export function ordered(rule: Rule): Rule {
  const emit = rule.emit === 'update' || rule.emit === 'complete' ? 'final' : rule.emit;
  const judges = rule.judges && { ...rule.judges, ordered: true };
  return { ...rule, emit, judges, alert: rule.alert && { ...rule.alert, early: false } };
}

/** Whether it is evaluated when a window closes, and not at an event. */
export const isWindowed = ({ type }: Window): boolean => type === 'fixed' || type === 'session';

/** Whether its events are combined into panes before they reach its state. */
export const takesPanes = (rule: Rule): boolean =>
  rule.window.type === 'fixed' && rule.dedupe === undefined && rule.judges === undefined;

export const hasRows = ({ emit }: Rule): boolean => emit !== 'none' && emit !== 'each';

const feedsRows = (rule: Rule): boolean => rule.feeds.length > 0 && rule.alert === undefined;

/** Whether anything takes its evaluations, or its final rows: the sinks, or the rules that it feeds. */
export const givesEvents = (rule: Rule): boolean =>
  rule.emit === 'each' || (feedsRows(rule) && !isWindowed(rule.window));
export const givesRows = (rule: Rule): boolean => hasRows(rule) || feedsRows(rule);

/** A rule that Picket adds is named after the rule that it serves, followed by a NUL. */
export const ownerOf = (name: string): string => name.split('\0')[0];

/** The rules that users wrote. */
export const shownRules = (rules: readonly Rule[]): Rule[] => rules.filter(({ name }) => !name.includes('\0'));
