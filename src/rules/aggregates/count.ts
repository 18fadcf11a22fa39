// `count`: the events, or those for which a condition holds.
import { isTrue } from '../../expr/value';
import type { Aggregate, Tracker } from './aggregate';

class CountTracker implements Tracker {
  private count = 0;

  add(): void {
    this.count++;
  }

  remove(): boolean {
    this.count--;
    return true;
  }

  result(): number {
    return this.count;
  }
}

export const count: Aggregate = {
  prepare: (value) => (isTrue(value) ? 1 : null),
  blank: [0],
  add(cells, at) {
    (cells as number[])[at]++;
  },
  merge(cells, at, from) {
    (cells as number[])[at] += from[at] as number;
  },
  result: (cells, at) => cells[at] as number,
  track: () => new CountTracker(),
};
