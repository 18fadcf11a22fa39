// Fetches what a decoder needs, such as a schema. The reader does not wait for it, so other partitions and commits go on.
import { backOff, type Clock } from '../../base/clock';
import { messageOf } from '../../base/errors';
import type { Log } from '../../base/log';
import type { Decoder, Messages } from '../../io/formats/decoder';

/** While a fetch is under way, the reader looks this often, in ms. */
const LOOK_EVERY = 10;

export class Preparation {
  private fetching = false;
  private failures = 0;
  private retryAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly source: string,
  ) {}

  /** The clock's time at which to ask again, or -Infinity if the chunk can be decoded now. */
  readyAt(decoder: Decoder, chunk: Messages): number {
    if (!decoder.prepare) return -Infinity;
    const now = this.clock.now();
    if (now < this.retryAt) return this.retryAt;
    if (!this.fetching) {
      const fetched = decoder.prepare(chunk);
      if (!fetched) return -Infinity;
      this.fetching = true;
      fetched.then(
        () => this.settle(0),
        (error: unknown) => {
          this.log.warn({ source: this.source, reason: messageOf(error) }, 'cannot fetch a schema; trying again');
          this.settle(this.failures + 1);
        },
      );
    }
    return now + LOOK_EVERY;
  }

  private settle(failures: number): void {
    this.fetching = false;
    this.failures = failures;
    this.retryAt = failures === 0 ? -Infinity : this.clock.now() + backOff(failures);
  }
}
