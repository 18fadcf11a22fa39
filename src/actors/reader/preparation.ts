// Fetches what a decoder needs, such as a schema. The reader does not wait for it, so other partitions and commits go on.
import { backOff, type Clock } from '../../base/clock';
import { messageOf } from '../../base/errors';
import type { Problems } from '../../base/problems';
import type { Decoder, Messages } from '../../io/formats/decoder';

/** While a fetch is under way, the reader looks this often, in ms. */
const LOOK_EVERY = 10;

export class Preparation {
  private fetching = false;
  private failures = 0;
  private retryAt = -Infinity;

  /** `problems` is this reader's own scope, since the partitions of a topic share one subject. */
  constructor(
    private readonly clock: Clock,
    private readonly problems: Problems,
    private readonly source: string,
  ) {}

  /** The clock's time at which to ask again, or -Infinity if the chunk can be decoded now. */
  readyAt(decoder: Decoder, chunk: Messages): number {
    if (!decoder.prepare) return -Infinity;
    const now = this.clock.now();
    if (now < this.retryAt) return this.retryAt;
    if (!this.fetching) {
      const fetched = decoder.prepare(chunk);
      if (!fetched) {
        if (this.failures > 0) this.succeed();
        return -Infinity;
      }
      this.fetching = true;
      fetched.then(
        () => this.succeed(),
        (error: unknown) => this.fail(error),
      );
    }
    return now + LOOK_EVERY;
  }

  private succeed(): void {
    [this.fetching, this.failures, this.retryAt] = [false, 0, -Infinity];
    this.problems.end('registry_failing', this.source);
  }

  private fail(error: unknown): void {
    this.fetching = false;
    this.retryAt = this.clock.now() + backOff(++this.failures);
    this.problems.raise({ kind: 'registry_failing', subject: this.source, cause: messageOf(error) });
  }
}
