// Lets the commit loop sleep until something happens or a time comes.
import type { Clock } from './clock';

export class Signal {
  private waiter: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  /** Whether someone is waiting, and nothing has happened since. */
  get waiting(): boolean {
    return this.waiter !== undefined;
  }

  readonly raise = (): void => this.waiter?.();

  /** One waiter at a time. It must have checked what it waits for with no `await` since. */
  wait(until: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel = until < Infinity ? this.clock.after(until - this.clock.now(), this.raise) : undefined;
      this.waiter = () => {
        this.waiter = undefined;
        cancel?.();
        resolve();
      };
    });
  }
}
