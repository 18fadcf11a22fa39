// Lets long work share the event loop, so that sockets are read and timers fire while the work goes on.

const SLICE_MS = 5;

export class TimeSlicer {
  private endsAt = performance.now() + SLICE_MS;
  private pausing: Promise<void> | undefined;

  /** Await this between small steps. It waits for the event loop's next turn only if the slice is used up. */
  pause(): Promise<void> | undefined {
    if (this.pausing || performance.now() < this.endsAt) return this.pausing;
    return (this.pausing = new Promise((resolve) => setImmediate(resolve)).then(() => {
      this.pausing = undefined;
      this.endsAt = performance.now() + SLICE_MS;
    }));
  }
}
