// Lets a sink's `close` end whatever its `open` or `write` is waiting for.
import type { Clock } from '../base/clock';

export class Closing {
  private readonly controller = new AbortController();
  readonly signal: AbortSignal = this.controller.signal;

  close(): void {
    this.controller.abort(new Error('the sink was closed'));
  }

  /** Runs `work`, but rejects as soon as the sink is closed, even if the work goes on. */
  during<Result>(work: () => Result | PromiseLike<Result>): Promise<Result> {
    const { signal } = this;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const abandon = (): void => reject(signal.reason);
      signal.addEventListener('abort', abandon);
      void (async () => work())()
        .then(resolve, reject)
        .finally(() => signal.removeEventListener('abort', abandon));
    });
  }

  pause(clock: Clock, ms: number): Promise<void> {
    let cancel: (() => void) | undefined;
    return this.during(() => new Promise<void>((resolve) => (cancel = clock.after(ms, resolve)))).finally(() =>
      cancel?.(),
    );
  }

  /** Like `during`, but also rejects after `ms`. */
  within<Result>(clock: Clock, ms: number, work: () => Promise<Result>): Promise<Result> {
    let cancel: (() => void) | undefined;
    const expiry = new Promise<never>((_, reject) => {
      cancel = clock.after(ms, () => reject(new Error(`no answer within ${ms / 1000} s`)));
    });
    return Promise.race([this.during(work), expiry]).finally(() => cancel?.());
  }
}
