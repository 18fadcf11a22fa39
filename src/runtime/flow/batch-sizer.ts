// Sizes batches to the measured speed.
import type { FlowOptions } from '../../config/flow-schema';
import { estimate, type Estimate } from './pid';

/** In ms. */
export interface Durations {
  read: number;
  /** Time spent waiting for the previous commit. */
  wait: number;
  process: number;
  save: number;
}

export class BatchSizer {
  private last: Estimate | undefined;
  /** The time that a batch should take, in ms. */
  private period: number;

  constructor(private readonly flow: FlowOptions) {
    this.period = this.leastPeriod();
  }

  /** Events a second, once a full batch has been measured. */
  get rate(): number | undefined {
    return this.last?.rate;
  }

  /** The most events in the next batch. */
  get size(): number {
    return Math.min(this.flow.max_batch, Math.ceil(((this.rate ?? Infinity) * this.period) / 1000));
  }

  /**
   * Saving overlaps the next batch, and is no faster for a smaller batch. So it does not count in a batch's time. If
   * saving is slow, batches grow, because smaller batches would only wait for it more often.
   */
  learn(events: number, { read, wait, process, save }: Durations, full: boolean, now: number): void {
    this.period = Math.max(this.leastPeriod(), 2 * save);
    const measurement = { events, took: (read + process) / 1000, waited: wait / 1000, at: now / 1000, full };
    this.last = estimate(this.last, measurement, this.period / 1000, this.flow.pid);
  }

  private leastPeriod(): number {
    return Math.max(this.flow.trigger, this.flow.max_delay / 2);
  }
}
