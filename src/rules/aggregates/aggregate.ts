// The interface of an aggregate. Fixed windows keep its state in cells, which merge. Rolling windows use a tracker.
import type { Event, Kept, Order } from '../event';
import type { Value } from '../expr/value';
import type { Measure } from '../rule';

/** The state of all of a rule's aggregates over some events, in one array. Snapshots store the array as it is. */
export type Cells = unknown[];

export type Input = Exclude<Kept, null>;

/** An aggregate over a rolling window. Events come in any order and leave oldest first. */
export interface Tracker {
  add(input: Input, event: Event): void;
  /** Returns false if the tracker has lost precision, and must be rebuilt from the remaining events. */
  remove(input: Input, event: Event): boolean;
  /** The window is `events[from]` to `events[current]`. */
  result(events: readonly Event[], from: number, current: number): Value;
}

/** The first `count` entries list some records of a run, and for each the index of its pane's cells. */
export interface Placed {
  readonly records: Int32Array;
  readonly panes: Int32Array;
  count: number;
}

export interface Aggregate {
  /** Turns a value into the aggregate's input. Null is skipped. */
  prepare(value: Value): Kept;
  /** The aggregate's cells when there are no events. */
  blank: readonly Kept[];
  add(cells: Cells, at: number, input: Input, order: Order): void;
  /** As `add`, for many events that have no weight. `inputs` is by record, and has NaN for null. */
  addAll?(cells: number[], at: number, placed: Placed, inputs: Float64Array): void;
  /** Must not leave `cells` and `from` sharing an object that may change later. */
  merge(cells: Cells, at: number, from: Cells): void;
  /** Undoes a merge. For aggregates whose cells are too big to keep a copy per pane. */
  subtract?(cells: Cells, at: number, from: Cells): void;
  result(cells: Cells, at: number, parameter: number): Value;
  track(measure: Measure): Tracker;
}
