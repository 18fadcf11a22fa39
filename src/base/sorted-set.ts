// A sorted set, kept in short runs so that a change moves few values. In one sorted array, n changes take n² steps.

const LONGEST_RUN = 512;

export const ascending = <T extends string | number>(a: T, b: T): number => (a < b ? -1 : a > b ? 1 : 0);

export class SortedSet<T> {
  /** No run is empty. */
  private readonly runs: T[][] = [];

  constructor(private readonly compare: (a: T, b: T) => number) {}

  get first(): T | undefined {
    return this.runs[0]?.[0];
  }

  has(value: T): boolean {
    const run = this.runs[this.runOf(value)] ?? [];
    const index = this.indexIn(run, value);
    return index < run.length && this.compare(run[index], value) === 0;
  }

  /** The value must not be in the set. */
  add(value: T): void {
    const { runs } = this;
    if (runs.length === 0) return void runs.push([value]);
    const at = this.runOf(value);
    const run = runs[at];
    run.splice(this.indexIn(run, value), 0, value);
    if (run.length > LONGEST_RUN) runs.splice(at + 1, 0, run.splice(LONGEST_RUN / 2));
  }

  /** The value must be in the set. */
  delete(value: T): void {
    const at = this.runOf(value);
    const run = this.runs[at];
    if (run.length === 1) this.runs.splice(at, 1);
    else run.splice(this.indexIn(run, value), 1);
  }

  /** The least values, in order. */
  least(count: number): T[] {
    const values = this.runs[0]?.slice(0, count) ?? [];
    for (let at = 1; at < this.runs.length && values.length < count; at++)
      values.push(...this.runs[at].slice(0, count - values.length));
    return values;
  }

  /** The greatest value that is less than this one, which need not be in the set. */
  before(value: T): T | undefined {
    if (this.runs.length === 0) return undefined;
    const at = this.runOf(value);
    const index = this.indexIn(this.runs[at], value);
    return index > 0 ? this.runs[at][index - 1] : this.runs[at - 1]?.at(-1);
  }

  /** The least value that is greater than this one, which need not be in the set. */
  after(value: T): T | undefined {
    if (this.runs.length === 0) return undefined;
    const at = this.runOf(value);
    const run = this.runs[at];
    let index = this.indexIn(run, value);
    if (index < run.length && this.compare(run[index], value) === 0) index++;
    return index < run.length ? run[index] : this.runs[at + 1]?.[0];
  }

  /** The last run that starts at or before the value, or else the first run. */
  private runOf(value: T): number {
    let low = 0;
    let high = this.runs.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.compare(this.runs[middle][0], value) <= 0) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  private indexIn(run: readonly T[], value: T): number {
    let low = 0;
    let high = run.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.compare(run[middle], value) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
