// Exempts a backlog from shedding if it comes from before the start, a pause or an outage, and not from a slow
// pipeline.
import type { LagTracker } from '../lag';

/** The backlog must have shrunk to this share of what it was, for the pipeline to count as catching up. */
const GAINING = 0.9;

const lagOf = (all: readonly LagTracker[]): number => all.reduce((total, { done, end }) => total + end - done, 0);

/**
 * Records that arrive while such a backlog is read must wait for it. They are exempt too, for as long as the pipeline
 * is catching up.
 */
export class Grace {
  isActive = true;
  /** As of the last review. */
  excused = false;
  private ends: Map<LagTracker, number> | undefined;
  private lag = 0;

  /** With `excused`, all records are exempt that are waiting now or arrive before the next review. */
  review(all: readonly LagTracker[], excused: boolean): void {
    const spared = excused || this.excused;
    this.excused = excused;
    if (this.ends && !spared) {
      if (!this.isActive || all.some((waiting) => waiting.done < Math.min(waiting.end, this.ends!.get(waiting) ?? 0)))
        return;
      if (lagOf(all) >= this.lag * GAINING) return void (this.isActive = false);
    }
    this.isActive = true;
    this.ends = new Map(all.map((waiting) => [waiting, waiting.end]));
    this.lag = lagOf(all);
  }
}
