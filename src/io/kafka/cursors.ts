// Presents Picket's records, and plain texts, as Kafka messages for the batch encoder.
import { INDEX_WIDTH, KEY_LENGTH, KEY_START, LENGTH, type RecordBatch } from '../../rules/records/batch';
import type { MessageCursor } from './protocol/batch-encoder';

/**
 * The message's value is the record's JSON line. The message's key is the JSON of the record's `key`, which is a part
 * of that line.
 */
export class RecordCursor implements MessageCursor {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  length = 0;
  keyStart = 0;
  keyLength = -1;
  private index: Uint32Array = new Uint32Array(0);
  private batch = 0;
  private at = 0;
  private end = 0;
  private nextStart = 0;

  /** If `keyless` is given, a record that has no key is passed to that function and is not written. */
  constructor(
    private readonly batches: readonly RecordBatch[],
    private readonly keyless?: (record: string) => void,
  ) {}

  next(): boolean {
    for (;;) {
      while (this.at === this.end) {
        if (this.batch === this.batches.length) return false;
        const { bytes, index, count } = this.batches[this.batch++];
        this.bytes = bytes;
        this.index = index;
        this.end = count * INDEX_WIDTH;
        this.at = this.nextStart = 0;
      }
      const { index, at } = this;
      this.at += INDEX_WIDTH;
      this.start = this.nextStart;
      this.nextStart += index[at + LENGTH];
      this.length = index[at + LENGTH] - 1;
      this.keyStart = this.start + index[at + KEY_START];
      this.keyLength = index[at + KEY_LENGTH] || -1;
      if (this.keyLength > 0 || !this.keyless) return true;
      this.keyless(this.bytes.toString('utf8', this.start, this.start + this.length));
    }
  }
}

export interface TextMessage {
  key: string | null;
  value: string;
}

export class TextCursor implements MessageCursor {
  readonly bytes: Buffer;
  start = 0;
  length = 0;
  keyStart = 0;
  keyLength = -1;
  private at = 0;

  constructor(private readonly messages: readonly TextMessage[]) {
    const size = messages.reduce(
      (sum, { key, value }) => sum + Buffer.byteLength(key ?? '') + Buffer.byteLength(value),
      0,
    );
    this.bytes = Buffer.allocUnsafe(size);
  }

  next(): boolean {
    if (this.at === this.messages.length) return false;
    const { key, value } = this.messages[this.at++];
    this.keyStart = this.start + this.length;
    this.keyLength = key === null ? -1 : this.bytes.write(key, this.keyStart);
    this.start = this.keyStart + Math.max(this.keyLength, 0);
    this.length = this.bytes.write(value, this.start);
    return true;
  }
}
