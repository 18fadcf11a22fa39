// How often each value occurs: the state behind `distinct`, `collect` and `percentile`.
import type { Aggregate, Cells } from './aggregate';

export type Counts<T> = Map<T, number>;

/** Returns the value's new count. */
export function addCount<T>(counts: Counts<T>, value: T, amount: number): number {
  const count = (counts.get(value) ?? 0) + amount;
  if (count === 0) counts.delete(value);
  else counts.set(value, count);
  return count;
}

/** The index of a value in a sorted list, or the index at which to insert the value. */
export function sortedIndexOf<T extends string | number>(sorted: readonly T[], value: T): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

const countsAt = (cells: Cells, at: number): Counts<unknown> => (cells[at] ??= new Map()) as Counts<unknown>;

function combine(cells: Cells, at: number, from: Cells, sign: number): void {
  if (from[at] === null) return;
  const counts = countsAt(cells, at);
  for (const [value, count] of from[at] as Counts<unknown>) addCount(counts, value, sign * count);
}

/** One cell: null, or the counts. */
export const countedCells: Pick<Aggregate, 'blank' | 'add' | 'merge' | 'subtract'> = {
  blank: [null],
  add: (cells, at, input, { weight = 1 }) => void addCount(countsAt(cells, at), input, weight),
  merge: (cells, at, from) => combine(cells, at, from, 1),
  subtract: (cells, at, from) => combine(cells, at, from, -1),
};
