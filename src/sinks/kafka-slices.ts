// Cuts the Kafka sink's deliveries into slices, one for each transaction. A slice may end inside a delivery.
import { crc32c } from '../io/kafka/protocol/hashes';
import { INDEX_WIDTH, LENGTH, type RecordBatch } from '../rules/records/batch';
import type { Delivery } from './sink';

/** All deliveries before `sequence` are written, and the first `bytes` of that delivery, which have this checksum. */
export interface Progress {
  sequence: number;
  bytes: number;
  crc: number;
}

export class Slicer {
  /** The last delivery that has been taken whole. */
  lastWhole: number | undefined;
  private next = 0;
  /** How much of the next delivery has been taken. */
  private taken = { records: 0, bytes: 0 };

  constructor(private readonly deliveries: readonly Delivery[]) {}

  get isDone(): boolean {
    return this.next === this.deliveries.length;
  }

  /** Only while there is more to take. */
  get progress(): Progress {
    const { sequence, records } = this.deliveries[this.next];
    const { bytes } = this.taken;
    return { sequence, bytes, crc: crc32c(records.bytes.subarray(0, bytes)) };
  }

  /**
   * Takes what an earlier write has written. If the sink's filter has changed since, the delivery has other records, and
   * none of them is taken: a repeat is better than a loss.
   */
  skip({ sequence, bytes, crc }: Progress): RecordBatch[] {
    const earlier = this.deliveries.filter((each) => each.sequence < sequence);
    const partial = this.deliveries.find((each) => each.sequence === sequence)?.records.bytes;
    const isSame = partial !== undefined && crc32c(partial.subarray(0, bytes)) === crc;
    return this.take(earlier.reduce((sum, { records }) => sum + records.bytes.length, isSame ? bytes : 0));
  }

  /** Takes records until they hold `wanted` bytes, or none is left. */
  take(wanted: number): RecordBatch[] {
    const slice: RecordBatch[] = [];
    for (let left = wanted; left > 0 && !this.isDone;) {
      const { sequence, records: batch } = this.deliveries[this.next];
      const from = this.taken;
      let { records, bytes } = from;
      if (batch.bytes.length - bytes <= left) [records, bytes] = [batch.count, batch.bytes.length];
      while (records < batch.count && bytes - from.bytes < left) bytes += batch.index[records++ * INDEX_WIDTH + LENGTH];
      slice.push({
        bytes: batch.bytes.subarray(from.bytes, bytes),
        count: records - from.records,
        index: batch.index.subarray(from.records * INDEX_WIDTH, records * INDEX_WIDTH),
        tags: batch.tags,
      });
      left -= bytes - from.bytes;
      this.taken = { records, bytes };
      if (records < batch.count) break;
      this.taken = { records: 0, bytes: 0 };
      this.lastWhole = sequence;
      this.next++;
    }
    return slice;
  }
}
