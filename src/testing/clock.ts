// A clock that moves only when it is told to.
import type { Cancel, Clock } from '../base/clock';

export class SimulatedClock implements Clock {
  private readonly timers = new Set<{ at: number; callback(): void }>();

  constructor(private time: number) {}

  now(): number {
    return this.time;
  }

  after(ms: number, callback: () => void): Cancel {
    const timer = { at: this.time + Math.max(ms, 0), callback };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  /** Fires each timer at its own time, and lets `settle` finish what that starts before time moves again. */
  async advance(ms: number, settle: () => Promise<void>): Promise<void> {
    const end = this.time + ms;
    for (;;) {
      await settle();
      const [next] = [...this.timers].sort((a, b) => a.at - b.at);
      if (!next || next.at > end) break;
      this.time = Math.max(this.time, next.at);
      this.timers.delete(next);
      next.callback();
    }
    this.time = Math.max(this.time, end);
  }
}
