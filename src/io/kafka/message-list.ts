// Messages for one partition. Each is encoded when it is added, so the caller may reuse the bytes of its key and value.
import { KIB } from '../../base/limits';
import { BATCH_BYTES, putVarint, RECORD_OVERHEAD, sizeOfVarint, type OpenBatch } from './protocol/batch-encoder';
import type { TopicPartition } from './protocol/wire';

/** The longest value. Together with its key, it fits the 1 MB that a topic accepts by default. */
export const MOST_VALUE_BYTES = 512 * KIB;

const sizeOf = (bytes: Uint8Array | null): number => (bytes ? sizeOfVarint(bytes.length) + bytes.length : 1);

export class MessageList implements TopicPartition {
  private readonly sealed: OpenBatch[] = [];
  private bytes = Buffer.alloc(0);
  private size = 0;
  private count = 0;

  constructor(
    readonly topic: string,
    readonly partition: number,
  ) {}

  /** A value of null is a tombstone. */
  add(key: Uint8Array | null, value: Uint8Array | null): this {
    const maxSize = (key?.length ?? 0) + (value?.length ?? 0) + RECORD_OVERHEAD;
    if (this.size + maxSize > BATCH_BYTES) this.seal();
    if (this.size + maxSize > this.bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.size + maxSize, Math.min(4 * this.bytes.length, BATCH_BYTES)));
      this.bytes.copy(larger, 0, 0, this.size);
      this.bytes = larger;
    }
    const { bytes } = this;
    let at = putVarint(bytes, this.size, 3 + sizeOfVarint(this.count) + sizeOf(key) + sizeOf(value));
    bytes[at++] = 0; // attributes
    bytes[at++] = 0; // timestamp delta
    at = this.put(value, this.put(key, putVarint(bytes, at, this.count++)));
    bytes[at] = 0; // headers
    this.size = at + 1;
    return this;
  }

  batches(): readonly OpenBatch[] {
    this.seal();
    return this.sealed;
  }

  private put(part: Uint8Array | null, from: number): number {
    const at = putVarint(this.bytes, from, part ? part.length : -1);
    if (part) this.bytes.set(part, at);
    return at + (part?.length ?? 0);
  }

  private seal(): void {
    if (this.count === 0) return;
    this.sealed.push({ partition: this.partition, count: this.count, body: this.bytes.subarray(0, this.size) });
    this.bytes = this.bytes.subarray(this.size);
    this.size = this.count = 0;
  }
}
