// The transaction coordinator of the Kafka in memory. A new holder of a transactional id fences the earlier holders.
import * as layout from '../../../../src/io/kafka/protocol/batch-layout';
import { refusal } from './codes';

export class TransactionCoordinator {
  /** By transactional id. */
  producers = new Map();
  /** By group, the metadata of the offset that a transaction last committed. */
  metadata = new Map();

  constructor(kafka) {
    this.kafka = kafka;
  }

  init({ transactionalId, transactionTimeout }) {
    if (!this.producers.has(transactionalId))
      this.producers.set(transactionalId, { id: this.producers.size, epoch: -1, markersLeft: 0 });
    const producer = this.producers.get(transactionalId);
    if (producer.open) this.abortAndFence(producer);
    if (producer.markersLeft > 0) throw refusal('CONCURRENT_TRANSACTIONS');
    Object.assign(producer, { epoch: producer.epoch + 1, timeout: transactionTimeout, sequences: new Map() });
    return { producerId: String(producer.id), producerEpoch: producer.epoch };
  }

  /** Adds partitions to the transaction, and begins it if need be. */
  include(request, logs) {
    const producer = this.holder(request);
    if (producer.markersLeft > 0) throw refusal('CONCURRENT_TRANSACTIONS');
    producer.open ??= {
      logs: new Set(),
      metadata: new Map(),
      cancelTimeout: this.kafka.clock.after(producer.timeout, () => this.abortAndFence(producer)),
    };
    for (const log of logs) producer.open.logs.add(log);
  }

  append(transactionalId, log, bytes) {
    const producer = this.holder({ transactionalId, producerEpoch: bytes.readInt16BE(layout.PRODUCER_EPOCH) });
    if (!producer.open?.logs.has(log)) throw refusal('INVALID_TXN_STATE');
    const sequence = producer.sequences.get(log) ?? 0;
    if (bytes.readInt32BE(layout.BASE_SEQUENCE) !== sequence) throw refusal('OUT_OF_ORDER_SEQUENCE_NUMBER');
    producer.sequences.set(log, sequence + bytes.readInt32BE(layout.RECORD_COUNT));
    return log.append(bytes, producer.id);
  }

  commitOffset(request) {
    this.openOf(request).open.metadata.set(request.groupId, request.topics[0].partitions[0].metadata);
  }

  /** Undefined while a transaction that may change the metadata is under way. */
  stableMetadata(group) {
    const isChanging = ({ open, ending }) => (open ?? ending)?.metadata.has(group);
    return [...this.producers.values()].some(isChanging) ? undefined : (this.metadata.get(group) ?? '');
  }

  end(request) {
    this.finish(this.openOf(request), request.transactionResult ? 'commit' : 'abort');
  }

  holder({ transactionalId, producerEpoch }) {
    const producer = this.producers.get(transactionalId);
    if (producer.epoch === producerEpoch) return producer;
    this.kafka.count('fenced');
    throw refusal('INVALID_PRODUCER_EPOCH');
  }

  openOf(request) {
    const producer = this.holder(request);
    if (!producer.open) throw refusal('INVALID_TXN_STATE');
    return producer;
  }

  abortAndFence(producer) {
    producer.epoch++;
    this.finish(producer, 'abort');
  }

  /** As in Kafka, the markers are written after the answer, so readers see the outcome in one partition before another. */
  finish(producer, outcome) {
    const { kafka } = this;
    const { logs, metadata, cancelTimeout } = producer.open;
    cancelTimeout();
    kafka.count(outcome);
    const writes = Array.from(logs, (log) => () => log.endTransaction(producer.id, outcome));
    for (const [group, text] of metadata) writes.push(() => outcome === 'commit' && this.metadata.set(group, text));
    Object.assign(producer, { ending: producer.open, open: undefined, markersLeft: writes.length });
    for (const write of writes) {
      kafka.clock.after(kafka.latency(), () => {
        write();
        if (--producer.markersLeft === 0) producer.ending = undefined;
      });
    }
  }
}
