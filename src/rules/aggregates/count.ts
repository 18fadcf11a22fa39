// `count`: the number of events, or of events for which a condition is true.
import type { Order } from '../event';
import { isTrue } from '../expr/value';
import type { Aggregate, Tracker } from './aggregate';

class CountTracker implements Tracker {
  private count = 0;

  add(_input: unknown, { weight = 1 }: Order): void {
    this.count += weight;
  }

  remove(_input: unknown, { weight = 1 }: Order): boolean {
    this.count -= weight;
    return true;
  }

  result(): number {
    return this.count;
  }
}

export const count: Aggregate = {
  prepare: (value) => (isTrue(value) ? 1 : null),
  blank: [0],
  add(cells, at, _input, { weight = 1 }) {
    (cells as number[])[at] += weight;
  },
  addAll(cells, at, { records, panes, count }, inputs) {
    for (let i = 0; i < count; i++) if (inputs[records[i]] === 1) cells[panes[i] + at]++;
  },
  merge(cells, at, from) {
    (cells as number[])[at] += from[at] as number;
  },
  result: (cells, at) => cells[at] as number,
  track: () => new CountTracker(),
};
