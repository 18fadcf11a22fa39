// For Sigma's `value_percentile`, not for users: the percentage of a rolling window's values that equal the newest.
import type { Aggregate, Tracker } from './aggregate';
import { addCount, type Counts } from './counts';
import { distinct } from './distinct';

class FrequencyTracker implements Tracker {
  private readonly counts: Counts<string> = new Map();
  private total = 0;
  private newest = '';

  add(input: string): void {
    addCount(this.counts, (this.newest = input), 1);
    this.total++;
  }

  remove(input: string): boolean {
    addCount(this.counts, input, -1);
    this.total--;
    return true;
  }

  result(): number | null {
    return this.total > 0 ? (100 * (this.counts.get(this.newest) ?? 0)) / this.total : null;
  }
}

export const frequency: Aggregate = { ...distinct, result: () => null, track: () => new FrequencyTracker() };
