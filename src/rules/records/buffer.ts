// Collects records' bytes into batches for the outbox.
import { KIB } from '../../base/limits';
import { toJson } from '../expr/value';
import { INDEX_WIDTH, KEY_LENGTH, KEY_START, LENGTH, TAG, type Tag } from './batch';
import type { Piece } from './piece';
import { sealBatch, type SealedBatch } from './sealed';

const BATCH_BYTES = 512 * KIB;
const BATCH_RECORDS = 4096;
const LONGEST_NUMBER = 32;

export class RecordBuffer {
  /** The bytes of the batches that wait to be taken. */
  sealedBytes = 0;
  private sealed: SealedBatch[] = [];
  private bytes = Buffer.allocUnsafeSlow(16 * KIB);
  private view = new DataView(this.bytes.buffer);
  /** The offsets of the start and the current end of the record being written. */
  private start = 0;
  private size = 0;
  private readonly index = new Uint32Array(BATCH_RECORDS * INDEX_WIDTH);
  private count = 0;
  private tags: Tag[] = [];

  /** Adds a whole record: `head`, `key` and `tail` joined. `key` is the key's JSON, and `tail` ends with a newline. */
  add(tag: Tag, head: string, key: string, tail: string): void {
    const line = head + key + tail;
    this.text(line);
    const ascii = this.size - this.start === line.length;
    this.end(tag, ascii ? head.length : Buffer.byteLength(head), ascii ? key.length : Buffer.byteLength(key));
  }

  /** Adds to the record being written. */
  text(text: string): void {
    // A UTF-16 unit takes at most three bytes.
    this.reserve(text.length * 3);
    this.size += this.bytes.write(text, this.size);
  }

  piece({ words, length }: Piece): void {
    this.reserve(length + 3);
    const { view, size } = this;
    for (let at = 0; at < length; at += 4) view.setInt32(size + at, words[at >> 2], true);
    this.size += length;
  }

  number(value: number): void {
    this.reserve(LONGEST_NUMBER);
    if (value >= 0 && value < 10 && (value | 0) === value) {
      this.bytes[this.size++] = 0x30 + value;
    } else {
      const digits = toJson(value);
      for (let i = 0; i < digits.length; i++) this.bytes[this.size++] = digits.charCodeAt(i);
    }
  }

  /** Ends the record. `keyStart` and `keyLength` locate the key's JSON within the record, in bytes. */
  end(tag: Tag, keyStart: number, keyLength: number): void {
    const { index, tags } = this;
    const tagIndex = tags.length > 0 && tags[tags.length - 1] === tag ? tags.length - 1 : tags.indexOf(tag);
    const at = this.count++ * INDEX_WIDTH;
    index[at + LENGTH] = this.size - this.start;
    index[at + KEY_START] = keyStart;
    index[at + KEY_LENGTH] = keyLength > '{}'.length ? keyLength : 0;
    index[at + TAG] = tagIndex < 0 ? tags.push(tag) - 1 : tagIndex;
    this.start = this.size;
    if (this.size >= BATCH_BYTES || this.count === BATCH_RECORDS) this.seal();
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

  private reserve(bytes: number): void {
    if (this.size + bytes <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * (this.size + bytes));
    this.bytes.copy(larger, 0, 0, this.size);
    this.bytes = larger;
    this.view = new DataView(larger.buffer);
  }

  private seal(): void {
    if (this.count === 0) return;
    const index = new Uint8Array(this.index.buffer, 0, this.count * INDEX_WIDTH * Uint32Array.BYTES_PER_ELEMENT);
    this.reserve(index.length);
    this.bytes.set(index, this.size);
    this.adopt(sealBatch(this.bytes.subarray(0, this.size + index.length), this.count, this.tags));
    this.start = this.size = this.count = 0;
    this.tags = [];
  }
}
