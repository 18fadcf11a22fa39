// When an address may get its next request. All sinks and shards of a process that post to one address share its pace.
import type { Clock } from '../../base/clock';
import type { Closing } from '../closing';

export class Pace {
  /** The receiver has asked for no requests until this time. */
  quietUntil = 0;
  private lastAt = -Infinity;
  private queue: Promise<void> = Promise.resolve();

  constructor(private readonly clock: Clock) {}

  /** Resolves `gap` ms after the last turn, and not before `quietUntil`. Throws if that is over `patience` ms away. */
  turn(gap: number, patience: number, closing: Closing): Promise<void> {
    const { clock } = this;
    const turn = this.queue.then(async () => {
      const now = clock.now();
      if (this.quietUntil - now > patience)
        throw new Error(`it asked for a pause until ${new Date(this.quietUntil).toISOString()}`);
      // The clock may have been set back since the last turn.
      const wait = Math.max(Math.min(this.lastAt + gap - now, gap), this.quietUntil - now);
      if (wait > 0) await closing.pause(clock, wait);
      this.lastAt = clock.now();
    });
    this.queue = turn.catch(() => {});
    return closing.during(() => turn);
  }
}

const paces = new WeakMap<Clock, Map<string, Pace>>();

export function paceOf(clock: Clock, url: string): Pace {
  const byUrl = paces.get(clock) ?? paces.set(clock, new Map()).get(clock)!;
  return byUrl.get(url) ?? byUrl.set(url, new Pace(clock)).get(url)!;
}
