// Spares a backlog that is not the fault of the pipeline's speed: one from before its start, or from a pause or outage.
import type { LagTracker } from '../lag';

/** The backlog must have shrunk to this share of what it was, for the pipeline to count as catching up. */
const GAINING = 0.9;

const lagOf = (all: readonly LagTracker[]): number => all.reduce((total, { done, end }) => total + end - done, 0);

/**
 * Records that come while such a backlog is read must wait for it. They are spared in their turn, for as long as the
 * pipeline is gaining.
 */
export class Grace {
  holds = true;
  /** As of the last review. */
  excused = false;
  private ends: Map<LagTracker, number> | undefined;
  private lag = 0;

  /** With `excused`, all is spared that is there now, or comes before the next review. */
  review(all: readonly LagTracker[], excused: boolean): void {
    const spared = excused || this.excused;
    this.excused = excused;
    if (this.ends && !spared) {
      if (!this.holds || all.some((waiting) => waiting.done < Math.min(waiting.end, this.ends!.get(waiting) ?? 0)))
        return;
      if (lagOf(all) >= this.lag * GAINING) return void (this.holds = false);
    }
    this.holds = true;
    this.ends = new Map(all.map((waiting) => [waiting, waiting.end]));
    this.lag = lagOf(all);
  }
}
