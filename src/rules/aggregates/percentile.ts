// `percentile`: values are rounded to three significant digits and counted, so the answer is within 0.5%.
import { ascending, SortedSet } from '../../base/sorted-set';
import type { Order } from '../event';
import { toNumber } from '../expr/value';
import type { Aggregate, Cells, Tracker } from './aggregate';
import { addCount, countedCells, type Counts } from './counts';

function rounded(value: number): number {
  const size = Math.abs(value);
  if (size < 1e-300 || size > 1e300) return value + 0;
  const exponent = Math.floor(Math.log10(size)) - 2;
  const scale = 10 ** Math.abs(exponent);
  return exponent < 0 ? Math.round(value * scale) / scale : Math.round(value / scale) * scale;
}

/** The rank is ⌈p/100 × n⌉; the small margin keeps rounding from pushing a whole number up. */
const rankOf = (p: number, total: number): number => Math.max(1, Math.ceil((p * total) / 100 - 1e-9));

/** Remembers the previous answer, because one event moves the answer only a little. */
class PercentileTracker implements Tracker {
  private readonly counts: Counts<number> = new Map();
  private readonly sorted = new SortedSet<number>(ascending);
  private total = 0;
  private answer = -Infinity;
  /** How many values are less than `answer`. */
  private below = 0;

  constructor(private readonly p: number) {}

  add(input: number, { weight = 1 }: Pick<Order, 'weight'>): void {
    if (this.change(input, weight) === weight) this.sorted.add(input);
  }

  remove(input: number, { weight = 1 }: Order): boolean {
    if (this.change(input, -weight) === 0) this.sorted.delete(input);
    return true;
  }

  result(): number | null {
    if (this.total === 0) return null;
    const { counts, sorted } = this;
    const rank = rankOf(this.p, this.total);
    let { answer } = this;
    while (this.below >= rank) this.below -= counts.get((answer = sorted.before(answer)!))!;
    // The previous answer may have left the window, and then has no count.
    for (let count; this.below + (count = counts.get(answer) ?? 0) < rank; answer = sorted.after(answer)!)
      this.below += count;
    return (this.answer = answer);
  }

  private change(input: number, amount: number): number {
    this.total += amount;
    if (input < this.answer) this.below += amount;
    return addCount(this.counts, input, amount);
  }
}

/**
 * Running totals and late events ask for a result after each event, and sorting each time would be quadratic. So big
 * counts that are asked again, with only `add` in between, get a tracker for each percentile. It is never stored.
 */
const trackers = new WeakMap<Counts<number>, Map<number, PercentileTracker | undefined>>();
const MOST_SORTED = 64;

function trackerOf(counts: Counts<number>, p: number): PercentileTracker | undefined {
  const known = trackers.get(counts) ?? new Map<number, PercentileTracker | undefined>();
  trackers.set(counts, known);
  if (!known.has(p)) known.set(p, undefined);
  else if (!known.get(p)) {
    const tracker = new PercentileTracker(p);
    for (const [value, weight] of counts) tracker.add(value, { weight });
    known.set(p, tracker);
  }
  return known.get(p);
}

const forgetting =
  (combine: Aggregate['merge']) =>
  (cells: Cells, at: number, from: Cells): void => {
    trackers.delete(cells[at] as Counts<number>);
    combine(cells, at, from);
  };

export const percentile: Aggregate = {
  blank: countedCells.blank,
  add(cells, at, input, order) {
    countedCells.add(cells, at, input, order);
    const counts = cells[at] as Counts<number>;
    const known = counts.size > MOST_SORTED ? trackers.get(counts) : undefined;
    if (known) for (const tracker of known.values()) tracker?.add(input as number, order);
  },
  merge: forgetting(countedCells.merge),
  subtract: forgetting(countedCells.subtract!),
  prepare(value) {
    const number = toNumber(value);
    return number === null ? null : rounded(number);
  },
  result(cells, at, p) {
    const counts = (cells[at] as Counts<number> | null) ?? new Map<number, number>();
    const tracker = counts.size > MOST_SORTED ? trackerOf(counts, p) : undefined;
    if (tracker) return tracker.result();
    let total = 0;
    for (const count of counts.values()) total += count;
    let left = rankOf(p, total);
    return (
      Float64Array.from(counts.keys())
        .sort()
        .find((value) => (left -= counts.get(value)!) <= 0) ?? null
    );
  },
  track: ({ parameter }) => new PercentileTracker(parameter),
};
