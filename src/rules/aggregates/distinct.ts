// `distinct` and `collect`: how many different values there are, and which.
import { MAX_COLLECTED } from '../../base/limits';
import { ascending, SortedSet } from '../../base/sorted-set';
import { toText } from '../expr/value';
import type { Aggregate, Cells, Tracker } from './aggregate';
import { addCount, countedCells, sortedIndexOf, type Counts } from './counts';

class DistinctTracker implements Tracker {
  private readonly counts: Counts<string> = new Map();

  add(input: string): void {
    addCount(this.counts, input, 1);
  }

  remove(input: string): boolean {
    addCount(this.counts, input, -1);
    return true;
  }

  result(): number {
    return this.counts.size;
  }
}

export const distinct: Aggregate = {
  ...countedCells,
  prepare: toText,
  result: (cells, at) => (cells[at] as Counts<string> | null)?.size ?? 0,
  track: () => new DistinctTracker(),
};

class CollectTracker implements Tracker {
  private readonly counts: Counts<string> = new Map();
  private readonly sorted = new SortedSet<string>(ascending);
  private listed: string[] | undefined;

  add(input: string): void {
    if (addCount(this.counts, input, 1) !== 1) return;
    this.sorted.add(input);
    this.noteChange(input);
  }

  remove(input: string): boolean {
    if (addCount(this.counts, input, -1) !== 0) return true;
    this.sorted.delete(input);
    this.noteChange(input);
    return true;
  }

  result(): string[] {
    return (this.listed ??= this.sorted.least(MAX_COLLECTED));
  }

  private noteChange(input: string): void {
    const { listed } = this;
    if (listed && (listed.length < MAX_COLLECTED || input <= listed[MAX_COLLECTED - 1])) this.listed = undefined;
  }
}

function offer(cells: Cells, at: number, input: unknown): void {
  const sorted = (cells[at] ??= []) as string[];
  const index = sortedIndexOf(sorted, input as string);
  if (index >= MAX_COLLECTED || sorted[index] === input) return;
  sorted.splice(index, 0, input as string);
  if (sorted.length > MAX_COLLECTED) sorted.pop();
}

/** One cell: null, or the least values, sorted. */
export const collect: Aggregate = {
  prepare: toText,
  blank: [null],
  add: offer,
  merge(cells, at, from) {
    for (const value of (from[at] as string[] | null) ?? []) offer(cells, at, value);
  },
  result: (cells, at) => (cells[at] as string[] | null)?.slice() ?? [],
  track: () => new CollectTracker(),
};
