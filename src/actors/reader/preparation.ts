// A reader's wait for what its decoder must fetch. Each wait is short, so commits and a stop still work during an
// outage.
import { backOff, type Clock } from '../../base/clock';
import { messageOf } from '../../base/errors';
import type { Log } from '../../base/log';
import type { Decoder, Messages } from '../../io/formats/decoder';

const LONGEST_WAIT_MS = 250;

export class Preparation {
  private fetching: Promise<void> | undefined;
  private failures = 0;
  private retryAt = -Infinity;
  private endWait: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly source: string,
  ) {}

  /** Returns undefined if the chunk can be decoded now. Otherwise, call again once the promise resolves. */
  wait(decoder: Decoder, chunk: Messages): Promise<void> | undefined {
    if (!decoder.prepare) return undefined;
    const rest = this.retryAt - this.clock.now();
    if (!this.fetching && rest <= 0) {
      this.fetching = decoder.prepare(chunk)?.then(
        () => this.settle(0),
        (error: unknown) => {
          this.log.warn({ source: this.source, reason: messageOf(error) }, 'cannot fetch a schema; trying again');
          this.settle(this.failures + 1);
        },
      );
      if (!this.fetching) return undefined;
    }
    return new Promise((resolve) => {
      const cancel = this.clock.after(this.fetching ? LONGEST_WAIT_MS : Math.min(rest, LONGEST_WAIT_MS), resolve);
      this.endWait = () => (cancel(), resolve());
    });
  }

  private settle(failures: number): void {
    this.fetching = undefined;
    this.failures = failures;
    this.retryAt = failures === 0 ? -Infinity : this.clock.now() + backOff(failures);
    this.endWait?.();
  }
}
