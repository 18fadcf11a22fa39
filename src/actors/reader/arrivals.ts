// How long one partition's events took to arrive, batch by batch: the clock less their time, in ms.

export interface Spread {
  p50: number;
  p99: number;
  max: number;
}

const MOST_KEPT = 512;

/** It keeps every event's at first, then every second one's, and so on. The greatest is exact. */
export class Arrivals {
  /** Of the last batch that had any events. */
  latest: Spread | null = null;
  private kept: number[] = [];
  private every = 1;
  private left = 1;
  private max = -Infinity;

  add(ms: number): void {
    if (ms > this.max) this.max = ms;
    if (--this.left > 0) return;
    if (this.kept.push(ms) === MOST_KEPT) {
      this.kept = this.kept.filter((_, i) => i % 2 === 1);
      this.every *= 2;
    }
    this.left = this.every;
  }

  endBatch(): void {
    if (this.kept.length === 0) return;
    const sorted = Float64Array.from(this.kept).sort();
    const at = (p: number): number => sorted[Math.ceil(sorted.length * p) - 1];
    this.latest = { p50: at(0.5), p99: at(0.99), max: this.max };
    this.kept = [];
    this.every = this.left = 1;
    this.max = -Infinity;
  }
}
