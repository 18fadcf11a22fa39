// Sizes writes to what gets through a slow link or a quota, so that no write comes near a time-out.
import { KIB, MIB } from '../../base/limits';
import type { KafkaClient } from './client';

const [LEAST_BYTES, FIRST_BYTES, MOST_BYTES] = [4 * KIB, 64 * KIB, 8 * MIB];
/** How long a write should take, with the throttling that it earns. */
const TARGET_MS = 3000;

export class WriteSizer {
  /** The size of the next write. It starts small, so a writer that replaces a failed one does not fail in the same way. */
  bytes = FIRST_BYTES;

  constructor(
    private readonly client: KafkaClient,
    private readonly mostBytes = MOST_BYTES,
  ) {}

  /** Call this before a transaction begins, so that the wait does not count against its time-out. */
  async obeyThrottle(): Promise<void> {
    const ms = this.client.throttledFor;
    if (ms > 0) await this.client.sleep(ms);
  }

  /** Runs a write of this many bytes, and learns from how long it takes. */
  async measure<Result>(bytes: number, write: () => Promise<Result>): Promise<Result> {
    const { client } = this;
    const began = client.clock.now() + client.throttledFor;
    const result = await write();
    const ms = Math.max(client.clock.now() + client.throttledFor - began, 1);
    const fits = (bytes * TARGET_MS) / ms;
    // A quota lets a burst through, so speed proves little, and the size at most doubles.
    const next = ms > TARGET_MS ? Math.min(fits, this.bytes) : Math.max(Math.min(fits, 2 * bytes), this.bytes);
    this.bytes = Math.max(Math.min(next, this.mostBytes), LEAST_BYTES);
    return result;
  }
}
