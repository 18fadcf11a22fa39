// Cuts the Kafka sink's deliveries into slices, one for each transaction. A slice may end inside a delivery.
import type { Records } from '../io/kafka/encoding/job';
import { crc32c } from '../io/kafka/protocol/hashes';
import { INDEX_WIDTH, LENGTH } from '../rules/records/batch';
import { bytesIn } from '../rules/records/sealed';
import type { Delivery } from './sink';

/** All deliveries before `sequence` are written, and the first `bytes` of that delivery, which have this checksum. */
export interface Progress {
  sequence: number;
  bytes: number;
  crc: number;
}

const wholeOf = (delivery: Delivery): Records => delivery.sealed ?? delivery.records;

export class Slicer {
  /** The last delivery that has been taken whole. */
  lastWhole: number | undefined;
  private next = 0;
  /** How much of the next delivery has been taken. */
  private taken = { records: 0, bytes: 0 };

  constructor(private readonly deliveries: readonly Delivery[]) {}

  /** The bytes of all the deliveries' records. */
  get bytes(): number {
    return this.deliveries.reduce((sum, each) => sum + bytesIn(wholeOf(each)), 0);
  }

  get isDone(): boolean {
    return this.next === this.deliveries.length;
  }

  /** Only while there is more to take. */
  get progress(): Progress {
    const delivery = this.deliveries[this.next];
    const { bytes } = this.taken;
    return { sequence: delivery.sequence, bytes, crc: bytes && crc32c(delivery.records.bytes.subarray(0, bytes)) };
  }

  /**
   * Takes what an earlier write has written. If the sink's filter has changed since, the delivery has other records, and
   * none of them is taken: a repeat is better than a loss.
   */
  skip({ sequence, bytes, crc }: Progress): Records[] {
    const earlier = this.deliveries.filter((each) => each.sequence < sequence);
    const partial = this.deliveries.find((each) => each.sequence === sequence)?.records.bytes;
    const isSame = partial !== undefined && crc32c(partial.subarray(0, bytes)) === crc;
    return this.take(earlier.reduce((sum, each) => sum + bytesIn(wholeOf(each)), isSame ? bytes : 0));
  }

  /** Takes records until they hold `wanted` bytes, or none is left. */
  take(wanted: number): Records[] {
    const slice: Records[] = [];
    for (let left = wanted; left > 0 && !this.isDone;) {
      const delivery = this.deliveries[this.next];
      const from = this.taken;
      if (from.bytes === 0 && bytesIn(wholeOf(delivery)) <= left) {
        slice.push(wholeOf(delivery));
        left -= bytesIn(wholeOf(delivery));
        this.passWhole();
        continue;
      }
      const batch = delivery.records;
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
      this.passWhole();
    }
    return slice;
  }

  private passWhole(): void {
    this.taken = { records: 0, bytes: 0 };
    this.lastWhole = this.deliveries[this.next++].sequence;
  }
}
