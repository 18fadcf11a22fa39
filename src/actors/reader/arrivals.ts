// How long one partition's events took to arrive, batch by batch: the clock less their time, in ms.
import type { Spread } from '../protocol';

const MOST_KEPT = 512;

/** Keeps every delay at first, then every second delay, and so on. The maximum is exact. */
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
