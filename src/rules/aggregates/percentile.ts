// `percentile`: values are rounded to three significant digits and counted, so the answer is within 0.5%.
import type { Order } from '../event';
import { toNumber } from '../expr/value';
import type { Aggregate, Tracker } from './aggregate';
import { addCount, countedCells, sortedIndexOf, type Counts } from './counts';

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
  private readonly sorted: number[] = [];
  private total = 0;
  private answer = -Infinity;
  /** How many values are less than `answer`. */
  private below = 0;

  constructor(private readonly p: number) {}

  add(input: number, { weight = 1 }: Order): void {
    if (this.change(input, weight) === weight) this.sorted.splice(sortedIndexOf(this.sorted, input), 0, input);
  }

  remove(input: number, { weight = 1 }: Order): boolean {
    if (this.change(input, -weight) === 0) this.sorted.splice(sortedIndexOf(this.sorted, input), 1);
    return true;
  }

  result(): number | null {
    if (this.total === 0) return null;
    const { counts, sorted } = this;
    const rank = rankOf(this.p, this.total);
    let index = sortedIndexOf(sorted, this.answer);
    while (this.below >= rank) this.below -= counts.get(sorted[--index])!;
    while (this.below + counts.get(sorted[index])! < rank) this.below += counts.get(sorted[index++])!;
    return (this.answer = sorted[index]);
  }

  private change(input: number, amount: number): number {
    this.total += amount;
    if (input < this.answer) this.below += amount;
    return addCount(this.counts, input, amount);
  }
}

export const percentile: Aggregate = {
  ...countedCells,
  prepare(value) {
    const number = toNumber(value);
    return number === null ? null : rounded(number);
  },
  result(cells, at, p) {
    const counts = (cells[at] as Counts<number> | null) ?? new Map<number, number>();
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
