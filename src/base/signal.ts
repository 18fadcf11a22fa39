// Lets a loop sleep until something happens or a time comes.
import type { Clock } from './clock';

export class Signal {
  private waiter: (() => void) | undefined;
  private raised = false;

  constructor(private readonly clock: Clock) {}

  /** Whether the loop is asleep, and nothing has happened since it fell asleep. */
  get waiting(): boolean {
    return this.waiter !== undefined;
  }

  /** If the loop is awake, its next `wait` returns at once. */
  readonly raise = (): void => {
    if (this.waiter) this.waiter();
    else this.raised = true;
  };

  /** Forgets earlier raises. Call it just before looking at what they announce. */
  clear(): void {
    this.raised = false;
  }

  /** Only one caller may wait at a time. */
  async wait(until: number): Promise<void> {
    if (this.raised) return this.clear();
    await new Promise<void>((resolve) => {
      const cancel = until < Infinity ? this.clock.after(until - this.clock.now(), this.raise) : undefined;
      this.waiter = () => {
        this.waiter = undefined;
        cancel?.();
        resolve();
      };
    });
  }
}
