// Counts durations in milliseconds, for percentiles that are within 2%.

const SUB_BITS = 6;
const LARGEST = 2 ** 31 - 1;
const BUCKETS = (32 - SUB_BITS) << SUB_BITS;

export class Histogram {
  readonly counts = new Float64Array(BUCKETS);
  /** The greatest value in each bucket, so that an answer is always a value that occurred. */
  readonly tops = new Float64Array(BUCKETS);

  add(value: number): void {
    const whole = value < LARGEST ? value | 0 : LARGEST;
    const shift = Math.max(0, 31 - SUB_BITS - Math.clz32(whole));
    const bucket = (shift << SUB_BITS) + (whole >> shift);
    this.counts[bucket]++;
    if (value > this.tops[bucket]) this.tops[bucket] = value;
  }

  merge({ counts, tops }: Pick<Histogram, 'counts' | 'tops'>): void {
    for (let bucket = 0; bucket < BUCKETS; bucket++) {
      this.counts[bucket] += counts[bucket];
      this.tops[bucket] = Math.max(this.tops[bucket], tops[bucket]);
    }
  }

  /**
   * Takes rising bounds. Returns, for each bound, the count of values up to that bound and above the previous bound. A
   * last entry counts the values above all bounds.
   */
  binned(bounds: readonly number[]): number[] {
    const bins = new Array<number>(bounds.length + 1).fill(0);
    for (let bucket = 0, bin = 0; bucket < BUCKETS; bucket++) {
      while (this.tops[bucket] > bounds[bin]) bin++;
      bins[bin] += this.counts[bucket];
    }
    return bins;
  }

  /** 0 if there are no values. */
  percentile(p: number): number {
    let left = Math.ceil((this.counts.reduce((total, count) => total + count) * p) / 100);
    return this.tops[this.counts.findIndex((count) => (left -= count) <= 0)];
  }
}
