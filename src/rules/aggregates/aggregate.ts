// What every aggregate does. Fixed windows keep it in cells, which merge; rolling windows keep it in a tracker.
import type { Event, Kept, Order } from '../event';
import type { Value } from '../expr/value';
import type { Measure } from '../rule';

/** All of a rule's aggregates over some events, side by side. They go into snapshots as they are. */
export type Cells = unknown[];

export type Input = Exclude<Kept, null>;

/** An aggregate over a rolling window. Events come in any order and leave oldest first. */
export interface Tracker {
  add(input: Input, event: Event): void;
  /** False if it has lost precision, and must be made again from the events that are left. */
  remove(input: Input, event: Event): boolean;
  /** The window is `events[from]` to `events[current]`. */
  result(events: readonly Event[], from: number, current: number): Value;
}

export interface Aggregate {
  /** Turns a value into its input. Null is skipped. */
  prepare(value: Value): Kept;
  /** Its cells over no events. */
  blank: readonly Kept[];
  add(cells: Cells, at: number, input: Input, order: Order): void;
  /** Must share nothing with `from` that either may later change. */
  merge(cells: Cells, at: number, from: Cells): void;
  /** Undoes a merge. For aggregates whose cells are too big to keep a copy per pane. */
  subtract?(cells: Cells, at: number, from: Cells): void;
  result(cells: Cells, at: number, parameter: number): Value;
  track(measure: Measure): Tracker;
}
