// One partition of the Kafka in memory: its record batches, and the transactions that are open or aborted in it.
import * as layout from '../../../../src/io/kafka/protocol/batch-layout';
import { writeInt64 } from '../../../../src/io/kafka/protocol/wire';
import { marker, walk } from '../../../io/kafka/batches';

export class PartitionLog {
  /** The first offset that has not been trimmed, and the offset after the last. */
  first = 0;
  end = 0;
  epoch = 0;
  /** Each is called when the last stable offset moves. */
  listeners = new Set();
  batches = [];
  /** By producer id, its open transaction here. */
  open = new Map();
  aborted = [];

  /** The last stable offset: a read-committed fetch gets nothing from here on. */
  get stable() {
    return Math.min(this.end, ...Array.from(this.open.values(), ({ firstOffset }) => firstOffset));
  }

  /** Returns the offset of the batch's first record. With a producer id, the batch is part of a transaction. */
  append(bytes, producerId) {
    if (producerId !== undefined && !this.open.has(producerId))
      this.open.set(producerId, { producerId, firstOffset: this.end });
    return this.add(bytes, this.open.get(producerId));
  }

  /** Writes the marker that ends a producer's transaction. `outcome` is 'commit' or 'abort'. */
  endTransaction(producerId, outcome) {
    const transaction = this.open.get(producerId);
    this.open.delete(producerId);
    if (transaction) Object.assign(transaction, { outcome, lastOffset: this.end });
    if (transaction && outcome === 'abort') this.aborted.push(transaction);
    this.add(marker(0, producerId, outcome));
  }

  /** A new leader takes over, which has only the records before `end`. */
  elect(end = this.end) {
    this.batches = this.batches.filter(({ after }) => after <= end);
    this.end = end;
    this.epoch++;
  }

  endOfEpoch(epoch) {
    return epoch > this.epoch ? -1 : (this.batches.find((each) => each.epoch > epoch)?.offset ?? this.end);
  }

  trim(before) {
    this.first = Math.max(this.first, before);
    this.batches = this.batches.filter(({ after }) => after > this.first);
  }

  /** As a read-committed fetch answers: aborted batches are sent too, with a list that tells the client to skip them. */
  fetch(offset, mostBatches) {
    const { stable } = this;
    const batches = this.batches.filter(({ after }) => after > offset && after <= stable).slice(0, mostBatches);
    const after = batches.at(-1)?.after ?? offset;
    return {
      records: Buffer.concat(batches.map(({ bytes }) => bytes)),
      aborted: this.aborted.filter(({ firstOffset, lastOffset }) => lastOffset >= offset && firstOffset < after),
    };
  }

  /** The committed messages, as { offset, time, key, value }. */
  messages() {
    return this.batches
      .filter(({ transaction }) => !transaction || transaction.outcome === 'commit')
      .flatMap((batch) => (batch.messages ??= walk([batch.bytes]).messages));
  }

  add(sent, transaction) {
    const [offset, bytes] = [this.end, Buffer.from(sent)];
    writeInt64(bytes, offset, layout.BASE_OFFSET);
    bytes.writeInt32BE(this.epoch, layout.LEADER_EPOCH);
    this.end += bytes.readInt32BE(layout.LAST_OFFSET_DELTA) + 1;
    this.batches.push({ bytes, offset, epoch: this.epoch, after: this.end, transaction });
    if (!transaction) for (const listener of [...this.listeners]) listener();
    return offset;
  }
}
