// Finds the share of records that a process can keep, from how long they have been waiting.
import { KeyRates } from './key-rates';

/**
 * All are shares of `max_delay`. Shedding starts at a delay of `START`, when the limit is at risk because the commit is
 * still to come. It then aims for the lower delay `AIM`. Each `HALVING` of delay above `AIM` halves the share of
 * records kept at once, and halves it again for each `SETTLING` of time that the delay lasts.
 */
const START = 0.5;
export const AIM = 0.2;
const [HALVING, SETTLING] = [0.2, 1];
/**
 * Numbers of halvings: the most that a stall can cause at once, and the most in total. They are limited because a
 * record that represents many records makes counts noisy.
 */
const [MOST_AT_ONCE, MOST] = [4, 16];

export class SheddingController {
  private engagedUntil = -Infinity;
  private lasting = 0;
  private lookedAt = -Infinity;
  private keys: KeyRates | undefined;

  constructor(private readonly mostDelay: number) {}

  /** Shared among the partitions, so that a partition with only quiet keys loses no records. */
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
