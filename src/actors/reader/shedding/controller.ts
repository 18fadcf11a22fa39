// Finds the share of records that a process can keep, from how long they have been waiting.
import { KeyRates } from './key-rates';

/**
 * As shares of `max_delay`. Shedding starts only when the bound is in danger, with the commit still to come; it then
 * aims lower. Each `HALVING` of delay past the aim halves the share at once, and again for each `SETTLING` that it lasts.
 */
const START = 0.5;
export const AIM = 0.2;
const [HALVING, SETTLING] = [0.2, 1];
/** In halvings: what a stall can do at once, and the most in all. A record that stands for many makes counts noisy. */
const [MOST_AT_ONCE, MOST] = [4, 16];

export class SheddingController {
  private engagedUntil = -Infinity;
  private lasting = 0;
  private lookedAt = -Infinity;
  private keys: KeyRates | undefined;

  constructor(private readonly mostDelay: number) {}

  /** Shared among the partitions, so that one which has only quiet keys is spared. */
  get rates(): KeyRates {
    return (this.keys ??= new KeyRates());
  }

  /** Undefined while the pipeline keeps up. */
  share(waited: number, now: number): number | undefined {
    const delay = waited / this.mostDelay;
    const elapsed = Math.min(Math.max(now - this.lookedAt, 0) / this.mostDelay, SETTLING / 4);
    this.lookedAt = now;
    if (now >= this.engagedUntil) {
      this.lasting = 0;
      if (delay <= START) return undefined;
    }
    if (delay > AIM) this.engagedUntil = now + this.mostDelay;
    const error = Math.min((delay - AIM) / HALVING, MOST_AT_ONCE);
    this.lasting = Math.min(Math.max(this.lasting + (error * elapsed) / SETTLING, 0), MOST);
    return 2 ** -Math.min(Math.max(this.lasting + error, 0), MOST);
  }
}
