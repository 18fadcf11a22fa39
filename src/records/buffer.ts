// Collects records' bytes into batches for the outbox.
import { KIB } from '../limits';
import { INDEX_WIDTH, KEY_LENGTH, KEY_START, LENGTH, TAG, type Tag } from './batch';
import { sealBatch, type SealedBatch } from './sealed';

const BATCH_BYTES = 512 * KIB;
const BATCH_RECORDS = 4096;
const INDEX_BYTES = BATCH_RECORDS * INDEX_WIDTH * Uint32Array.BYTES_PER_ELEMENT;

export class RecordBuffer {
  /** The bytes of the batches that wait to be taken. */
  sealedBytes = 0;
  private sealed: SealedBatch[] = [];
  private bytes = Buffer.allocUnsafeSlow(BATCH_BYTES + INDEX_BYTES);
  private size = 0;
  private readonly index = new Uint32Array(BATCH_RECORDS * INDEX_WIDTH);
  private count = 0;
  private tags: Tag[] = [];

  /** The record is the three texts in a row. `key` is the JSON of its key, and `tail` ends with a newline. */
  add(tag: Tag, head: string, key: string, tail: string): void {
    const line = head + key + tail;
    // A UTF-16 unit takes at most three bytes.
    const most = line.length * 3;
    if (this.size + most > BATCH_BYTES || this.count === BATCH_RECORDS) this.seal();
    if (most + INDEX_BYTES > this.bytes.length) this.bytes = Buffer.allocUnsafeSlow(most + INDEX_BYTES);
    const length = this.bytes.write(line, this.size);
    const ascii = length === line.length;
    const place = this.tags.lastIndexOf(tag);
    const at = this.count++ * INDEX_WIDTH;
    this.index[at + LENGTH] = length;
    this.index[at + KEY_START] = ascii ? head.length : Buffer.byteLength(head);
    this.index[at + KEY_LENGTH] = key.length <= '{}'.length ? 0 : ascii ? key.length : Buffer.byteLength(key);
    this.index[at + TAG] = place < 0 ? this.tags.push(tag) - 1 : place;
    this.size += length;
  }

  take(): SealedBatch[] {
    this.seal();
    this.sealedBytes = 0;
    return this.sealed.splice(0);
  }

  private seal(): void {
    if (this.count === 0) return;
    const index = new Uint8Array(this.index.buffer, 0, this.count * INDEX_WIDTH * Uint32Array.BYTES_PER_ELEMENT);
    this.bytes.set(index, this.size);
    const batch = sealBatch(this.bytes.subarray(0, this.size + index.length), this.count, this.tags);
    this.sealed.push(batch);
    this.sealedBytes += batch.packed.length;
    this.size = this.count = 0;
    this.tags = [];
  }
}
