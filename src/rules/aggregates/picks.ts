// The aggregates that pick one event's value: `min`, `max`, `first`, `last` and `previous`.
import { SortedSet } from '../../base/sorted-set';
import { compareOrder, keep, unwrap, type Event, type Kept, type Order } from '../event';
import { toNumber, type Value } from '../expr/value';
import type { Aggregate, Cells, Input, Tracker } from './aggregate';

/** Whether an older event's input is picked over a newer event's input. */
type Beats = (older: Kept, newer: Kept) => boolean;

/** An event that is further out of order than this does not go into the queue, where it would move too many others. */
const MOST_MOVED = 64;

/** A late judge replaces an old event with a copy that has no text. */
const isSame = (a: Event | undefined, b: Event): boolean =>
  a === b || (a?.inputs === b.inputs && compareOrder(a, b) === 0);

/** Keeps, in event order, only the events that beat all later events. The first event in the queue is the result. */
class PickTracker implements Tracker {
  private queue: Event[] = [];
  private head = 0;
  /** A second such queue, for events far out of order. The result is the better of the two first events. */
  private stragglers: SortedSet<Event> | undefined = undefined;

  constructor(
    private readonly input: number,
    private readonly beats: Beats,
  ) {}

  add(input: Input, event: Event): void {
    const queue = this.queue;
    let end = queue.length;
    while (end > this.head && compareOrder(queue[end - 1], event) > 0)
      if (queue.length - --end > MOST_MOVED) return this.addStraggler(input, event);
    if (end < queue.length && !this.beats(input, queue[end].inputs[this.input])) return;
    let start = end;
    while (start > this.head && !this.beats(queue[start - 1].inputs[this.input], input)) start--;
    if (end < queue.length) {
      queue.splice(start, end - start, event);
    } else {
      while (queue.length > start) queue.pop();
      queue.push(event);
    }
  }

  remove(_input: Input, event: Event): boolean {
    if (isSame(this.stragglers?.first, event)) this.stragglers!.delete(event);
    if (isSame(this.queue[this.head], event) && ++this.head * 2 > this.queue.length) {
      this.queue = this.queue.slice(this.head);
      this.head = 0;
    }
    return true;
  }

  result(): Value {
    let best = this.queue.at(this.head);
    const other = this.stragglers?.first;
    if (best && other) {
      const [older, newer] = compareOrder(best, other) < 0 ? [best, other] : [other, best];
      best = this.beats(older.inputs[this.input], newer.inputs[this.input]) ? older : newer;
    }
    best ??= other;
    return best ? unwrap(best.inputs[this.input]) : null;
  }

  private addStraggler(input: Input, event: Event): void {
    const stragglers = (this.stragglers ??= new SortedSet<Event>(compareOrder));
    const next = stragglers.after(event);
    if (next && !this.beats(input, next.inputs[this.input])) return;
    for (let old; (old = stragglers.before(event)) && !this.beats(old.inputs[this.input], input);)
      stragglers.delete(old);
    stragglers.add(event);
  }
}

/** `sign` is 1 for the greatest. An infinite cell means no value, and keeps the cells a plain array of numbers. */
function extreme(sign: number): Aggregate {
  const offer = (cells: Cells, at: number, value: unknown): void => {
    if (sign * (value as number) > sign * (cells[at] as number)) cells[at] = value;
  };
  const beats: Beats = (older, newer) => sign * (older as number) > sign * (newer as number);
  return {
    prepare: toNumber,
    blank: [-sign * Infinity],
    add: offer,
    addAll(cells, at, { records, panes, count }, inputs) {
      for (let i = 0; i < count; i++) {
        const input = inputs[records[i]];
        if (sign * input > sign * cells[panes[i] + at]) cells[panes[i] + at] = input;
      }
    },
    merge: (cells, at, from) => offer(cells, at, from[at]),
    result: (cells, at) => (Number.isFinite(cells[at]) ? (cells[at] as number) : null),
    track: ({ input }) => new PickTracker(input, beats),
  };
}

function orderAt(cells: Cells, at: number): Order {
  return { time: cells[at + 1], origin: cells[at + 2], offset: cells[at + 3], part: cells[at + 4] } as Order;
}

/** `sign` is 1 for the newest. The cells are the value, then its event's order. */
function end(sign: number): Aggregate {
  const offer = (cells: Cells, at: number, input: unknown, order: Order): void => {
    if (cells[at] !== null && sign * compareOrder(order, orderAt(cells, at)) <= 0) return;
    cells[at] = input;
    cells[at + 1] = order.time;
    cells[at + 2] = order.origin;
    cells[at + 3] = order.offset;
    cells[at + 4] = order.part;
  };
  const beats: Beats = () => sign < 0;
  return {
    prepare: keep,
    blank: [null, 0, '', 0, 0],
    add: offer,
    merge(cells, at, from) {
      if (from[at] !== null) offer(cells, at, from[at], orderAt(from, at));
    },
    result: (cells, at) => unwrap(cells[at] as Kept),
    track: ({ input }) => new PickTracker(input, beats),
  };
}

export const min = extreme(-1);
export const max = extreme(1);
export const first = end(-1);
export const last = end(1);

/** `previous` has no cells, because the planner refuses it in fixed windows. */
export const previous: Aggregate = {
  prepare: keep,
  blank: [],
  add() {},
  merge() {},
  result: () => null,
  track: ({ input }) => ({
    add() {},
    remove: () => true,
    result: (events, from, current) => (current > from ? unwrap(events[current - 1].inputs[input]) : null),
  }),
};
