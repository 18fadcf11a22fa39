// Collects records' bytes into batches for the outbox.
import { KIB } from '../../base/limits';
import { INDEX_WIDTH, KEY_LENGTH, KEY_START, LENGTH, TAG, type Tag } from './batch';
import { Piece } from './piece';
import { sealBatch, type SealedBatch } from './sealed';

const BATCH_BYTES = 512 * KIB;
const BATCH_RECORDS = 4096;

export class RecordBuffer {
  /** The open batch's records. A record is added to this, and then ended. */
  readonly out = new Piece();
  /** The bytes of the batches that wait to be taken. */
  sealedBytes = 0;
  private sealed: SealedBatch[] = [];
  /** The offset of the record being written. */
  private start = 0;
  private readonly index = new Uint32Array(BATCH_RECORDS * INDEX_WIDTH);
  private count = 0;
  private tags: Tag[] = [];

  /** Adds a whole record: `head`, `key` and `tail` joined. `key` is the key's JSON, and `tail` ends with a newline. */
  add(tag: Tag, head: string, key: string, tail: string): void {
    const line = head + key + tail;
    this.out.text(line);
    const ascii = this.out.length - this.start === line.length;
    this.end(tag, ascii ? head.length : Buffer.byteLength(head), ascii ? key.length : Buffer.byteLength(key));
  }

  /** Ends the record. `keyStart` and `keyLength` locate the key's JSON within the record, in bytes. */
  end(tag: Tag, keyStart: number, keyLength: number): void {
    const { index, tags } = this;
    const tagIndex = tags.length > 0 && tags[tags.length - 1] === tag ? tags.length - 1 : tags.indexOf(tag);
    const at = this.count++ * INDEX_WIDTH;
    index[at + LENGTH] = this.out.length - this.start;
    index[at + KEY_START] = keyStart;
    index[at + KEY_LENGTH] = keyLength > '{}'.length ? keyLength : 0;
    index[at + TAG] = tagIndex < 0 ? tags.push(tag) - 1 : tagIndex;
    this.start = this.out.length;
    if (this.out.length >= BATCH_BYTES || this.count === BATCH_RECORDS) this.seal();
  }

  adopt(batch: SealedBatch): void {
    this.sealed.push(batch);
    this.sealedBytes += batch.packed.length;
  }

  take(): SealedBatch[] {
    this.seal();
    this.sealedBytes = 0;
    return this.sealed.splice(0);
  }

  private seal(): void {
    if (this.count === 0) return;
    const index = new Uint8Array(this.index.buffer, 0, this.count * INDEX_WIDTH * Uint32Array.BYTES_PER_ELEMENT);
    this.out.reserve(index.length);
    this.out.bytes.set(index, this.out.length);
    this.adopt(sealBatch(this.out.bytes.subarray(0, this.out.length + index.length), this.count, this.tags));
    this.start = this.out.length = this.count = 0;
    this.tags = [];
  }
}
