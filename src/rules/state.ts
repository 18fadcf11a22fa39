// What every kind of stateful rule does for one key: it takes items and the watermark, and returns effects.
import type { ModelVersions } from './anomaly/scoring';
import type { Event } from './event';
import type { Row } from './expr/value';
import type { Pane } from './pane';
import type { Rule } from './rule';

/** What a reader sends a key: events, or for fixed windows, the panes into which it has combined them. */
export type Item = Event | Pane;

/** A batch's items for one key of one rule. With no items, it only wakes the key. */
export interface KeyedItems extends Owner {
  items: Item[];
}

export interface Tick {
  watermark: number;
  /**
   * The newest time at which anything may be reported because events are missing. It is Infinity until the input ends.
   */
  limit: number;
}

/** A rule's tick, from the ticks of all timelines. */
export function tickOf(ticks: readonly Tick[], { timeline, delay }: Rule): Tick {
  const tick = ticks[timeline];
  return delay === 0 ? tick : { limit: tick.limit, watermark: tick.watermark - delay };
}

/** Which open rows are asked for: those of `emit: complete`, or at the end of input a last row for running totals. */
export type Report = 'none' | 'open' | 'last';

/** Whose state or result it is. */
export interface Owner {
  readonly rule: Rule;
  readonly key: string;
}

interface Evaluation {
  owner: Owner;
  frame: Row;
  /** The end of the window, or the time of the event. */
  time: number;
  /** Where a session starts. */
  start?: number;
}

export interface Pair {
  left: Event;
  right: Event | null;
}

export interface RowResult extends Evaluation {
  type: 'row';
  /** Tells the key's rows apart, and stays the same while a row is updated. */
  since: number;
  final: boolean;
  /** It stands for the rows of this many fixed windows, each one step after the last, which all have these values. */
  windows?: number;
}

export interface EventResult extends Evaluation {
  type: 'event';
  event: Event;
  pair?: Pair;
}

/** The alert's condition is true. The trigger decides whether that makes an alert. */
export interface Match extends Evaluation {
  type: 'match';
  /** The current event; none for a fixed window or a session. */
  event: Event | undefined;
  pair?: Pair;
  /** The watermark has passed it, so it comes in event order. Otherwise it is early. */
  settled: boolean;
  /** The window's events are `events[from]` to `events[to - 1]`, until the next batch. */
  events: readonly Event[];
  from: number;
  to: number;
  /** Set if late events raised it. */
  late?: Lateness;
}

export interface Lateness {
  /** The watermark that the event was late for. */
  watermark: number;
  /** On-time alerts that are forgotten by this watermark do not count against it, even if they are still known. */
  judgedAt: number;
}

/** Something that has been set aside: its evaluation threw twice, or its key's state is full. */
export interface Fault {
  type: 'fault';
  owner: Owner;
  subject: Subject;
  reason: string;
}

export type Result =
  | RowResult
  | EventResult
  | Match
  | Fault
  /** A key with an absence rule has an event after a silence, or its first. */
  | { type: 'back'; owner: Owner; time: number }
  | { type: 'late'; owner: Owner; event: Event; by: number }
  /** A hash and the features, for a training sample. */
  | { type: 'sample'; owner: Owner; time: number; row: number[] }
  | { type: 'count'; owner: Owner; what: 'matched' | 'no_key' | 'duplicates' };

/** What a rule is working on: an item, or a time, such as the end of a window. */
export type Subject = Item | number;

export interface Effects {
  results: Result[];
  /** Set before each evaluation, so that a `fault` result can name it. */
  subject: Subject | undefined;
  /** The models of the anomaly rules that have state. */
  models?: ModelVersions;
  /**
   * True after a key actor's restart. An evaluation that throws then gives a `fault` result, and the state continues as
   * if the subject had never come.
   */
  setsAside?: boolean;
  /** Whether a row may stand for several `windows`. */
  joinsRows?: boolean;
}

/**
 * Given the same items, a state comes out the same however they were batched. So it can be rebuilt from an older
 * snapshot, the items since, and the watermark: the passing of time alone never needs to be saved.
 */
export interface RuleState {
  /** Never changes the items, which may be given again after a crash. */
  add(items: readonly Item[]): void;
  /** Evaluates what the watermark has passed, and what is new. */
  advance(tick: Tick, effects: Effects, report: Report): void;
  /** Loads what `save` or `saveItems` returned. */
  load(saved: unknown): void;
  /** After loading: moves to the watermark with no results, since they were sent before. */
  resume(tick: Tick): void;
  /** Whether a state that is at `limit` can take the item, because it already has all the item's distinct values. */
  absorbs?(item: Item, limit: number): boolean;
  /** The watermark at which there is next something to do, or Infinity. */
  due(): number;
  isEmpty(): boolean;
  /** The watermark that leaves no result outstanding. */
  closesAt(): number;
  /** How many events and distinct values the state has. */
  size(): number;
  /** Whether the state is so little bigger than this many items that `save` is as cheap as `saveItems`. */
  isLittleMoreThan(items: number): boolean;
  save(): unknown;
  saveItems(items: readonly Item[]): unknown;
}
