// One producer's transactions. A transaction may also save a note: a text, stored as the metadata of an offset in the
// consumer group that has the same id. After any error, discard this object: its sequence numbers no longer match the
// brokers'.
import type { KafkaClient } from './client';
import { accessDenied, errorOf, typeOf } from './faults';
import type { Api, Apis, Exchange } from './kafkajs';
import type { Link } from './link';
import type { BatchOptions } from './protocol/batch-encoder';
import { byTopic, exchange, idOf, WireWriter, type TopicPartition } from './protocol/wire';

/**
 * How long a dead process's open transaction blocks read-committed consumers if no other producer takes over the id, in
 * ms.
 */
const TRANSACTION_TIMEOUT = 60_000;
const SEQUENCES = 2 ** 31;
const METADATA_PARTITION = 0;
const DENIED = new Map([
  ['GROUP_AUTHORIZATION_FAILED', 'group'],
  ['TRANSACTIONAL_ID_AUTHORIZATION_FAILED', 'transactional id'],
]);

export class Transactions {
  private producerId = '-1';
  private producerEpoch = -1;
  private readonly sequences = new Map<string, number>();
  /** The open transaction's partitions. */
  private readonly included = new Set<string>();
  /** The coordinator accepts one change at a time, so the changes queue here. */
  private changes: Promise<unknown> = Promise.resolve();
  private state: 'idle' | 'open' | 'ending' = 'idle';

  constructor(
    private readonly client: KafkaClient,
    readonly id: string,
    public timeout = TRANSACTION_TIMEOUT,
  ) {}

  /** Fences earlier producers of the id. A transaction that they left open is committed or aborted. */
  async takeOver(): Promise<void> {
    await this.init(() => this.fence());
  }

  /**
   * Aborts the open transaction, and gives later transactions another time-out. Unlike `takeOver`, this fails if the
   * producer has been fenced. Returns false if the broker allows only a shorter time-out, which is then used.
   */
  async changeTimeout(timeout: number): Promise<boolean> {
    if (this.state === 'open') await this.end(false);
    this.timeout = timeout;
    await this.init(() =>
      this.askCoordinator('transaction', (link) => link.send(bumpEpochRequest(this.writer(), this.timeout))),
    );
    return this.timeout === timeout;
  }

  /** The last committed note, or ''. */
  readNote(topic: string): Promise<string> {
    return this.askCoordinator('group', (link) => link.send(offsetFetchRequest(this.id, topic)));
  }

  /** Adds partitions to the transaction. Call this before sending a partition's first batch. */
  include(partitions: readonly TopicPartition[]): Promise<unknown> | undefined {
    const added = partitions.filter((partition) => !this.included.has(idOf(partition)));
    if (added.length === 0) return undefined;
    for (const partition of added) this.included.add(idOf(partition));
    return this.change('AddPartitionsToTxn', {
      ...this.writer(),
      topics: byTopic(added, ({ partition }) => partition),
    });
  }

  /** The producer id, epoch and sequence number for a partition's next batch. */
  nextSequence(partition: TopicPartition, count: number): BatchOptions['producer'] {
    const id = idOf(partition);
    const sequence = this.sequences.get(id) ?? 0;
    this.sequences.set(id, (sequence + count) % SEQUENCES);
    return { id: Number(this.producerId), epoch: this.producerEpoch, sequence };
  }

  /** Adds the group to the transaction. Call this before `note`. It may overlap with sending batches. */
  includeNote(): Promise<unknown> {
    return this.change('AddOffsetsToTxn', { ...this.writer(), groupId: this.id });
  }

  /**
   * Call this only after every batch has been acknowledged. A broker verifies both batches and offsets with the
   * coordinator. If two such checks of one id overlap, the broker fails the first with an error about replicas.
   */
  async note(topic: string, offset: number, metadata: string): Promise<void> {
    const topics = [{ topic, partitions: [{ partition: METADATA_PARTITION, offset: String(offset), metadata }] }];
    const request = { ...this.writer(), groupId: this.id, topics };
    await this.askCoordinator('group', (link) => link.call('TxnOffsetCommit', request));
  }

  /** Call this only after every batch and the note have been acknowledged. */
  async commit(): Promise<void> {
    if (this.state !== 'open') throw new Error('The Kafka transaction was given up');
    await this.end(true);
  }

  /**
   * Aborts now, so that read-committed consumers need not wait for the time-out. It takes over the id again, which
   * aborts as `EndTxn` would, and also fences batches that are still on their way.
   */
  async abort(): Promise<void> {
    const wasOpen = this.state === 'open';
    this.state = 'ending';
    if (wasOpen) await this.fence();
  }

  /** Gets a new epoch, and shortens the time-out until the broker allows it. */
  private async init(ask: () => Promise<Apis['InitProducerId'][1]>): Promise<void> {
    for (; ; this.timeout = Math.floor(0.75 * this.timeout)) {
      try {
        ({ producerId: this.producerId, producerEpoch: this.producerEpoch } = await ask());
        return this.sequences.clear();
      } catch (error) {
        if (typeOf(error) !== 'INVALID_TRANSACTION_TIMEOUT' || this.timeout < 1000) throw error;
      }
    }
  }

  private async end(commits: boolean): Promise<void> {
    this.state = 'ending';
    await this.call('EndTxn', { ...this.writer(), transactionResult: commits });
    this.included.clear();
    this.state = 'idle';
  }

  private fence(): Promise<Apis['InitProducerId'][1]> {
    return this.call('InitProducerId', { transactionalId: this.id, transactionTimeout: this.timeout });
  }

  private change<Name extends Api>(api: Name, request: Apis[Name][0]): Promise<unknown> {
    if (this.state === 'idle') this.state = 'open';
    return (this.changes = this.changes.then(() => {
      if (this.state !== 'open') throw new Error('The Kafka transaction was given up');
      return this.call(api, request);
    }));
  }

  private call<Name extends Api>(api: Name, request: Apis[Name][0]): Promise<Apis[Name][1]> {
    return this.askCoordinator('transaction', (link) => link.call(api, request));
  }

  /**
   * Retries, because the coordinator refuses a new transaction until the previous transaction's markers are written.
   */
  private async askCoordinator<Result>(
    kind: 'group' | 'transaction',
    work: (link: Link) => Promise<Result>,
  ): Promise<Result> {
    const { client, id } = this;
    try {
      return await client.patiently(() => client.withCoordinator(kind, id, work));
    } catch (error) {
      const denied = DENIED.get(typeOf(error));
      throw denied ? accessDenied(denied, id) : error;
    }
  }

  private writer(): { transactionalId: string; producerId: string; producerEpoch: number } {
    return { transactionalId: this.id, producerId: this.producerId, producerEpoch: this.producerEpoch };
  }
}

/** From version 3 the request names the present producer and epoch, so a fenced producer cannot take the id back. */
const INIT_PRODUCER_ID = { apiName: 'InitProducerId', apiKey: 22, apiVersion: 3 };

function bumpEpochRequest(
  { transactionalId, producerId, producerEpoch }: Omit<Apis['EndTxn'][0], 'transactionResult'>,
  timeout: number,
): Exchange<Apis['InitProducerId'][1]> {
  const noTags = 0;
  const body = new WireWriter().int8(noTags).compactString(transactionalId).int32(timeout);
  body.int64(Number(producerId)).int16(producerEpoch).int8(noTags);
  return exchange(INIT_PRODUCER_ID, body, (reply) => {
    reply.skip(5); // tags and throttle time
    const errorCode = reply.int16();
    if (errorCode !== 0) throw errorOf(errorCode);
    return { producerId: String(reply.int64()), producerEpoch: reply.int16() };
  });
}

/** kafkajs supports only version 4, which can return the previous note while a commit is being applied. */
const OFFSET_FETCH = { apiName: 'OffsetFetch', apiKey: 9, apiVersion: 7 };

function offsetFetchRequest(group: string, topic: string): Exchange<string> {
  // In this version a list's length is written plus one, and the header and each structure end with a list of tags.
  const [oneItem, noTags, requireStable] = [2, 0, 1];
  const body = new WireWriter().int8(noTags).compactString(group);
  body.int8(oneItem).compactString(topic).int8(oneItem).int32(METADATA_PARTITION).int8(noTags);
  body.int8(requireStable).int8(noTags);
  return exchange(OFFSET_FETCH, body, (reply) => {
    const check = (code: number): void => {
      if (code !== 0) throw errorOf(code);
    };
    let metadata = '';
    reply.skip(5); // tags and throttle time
    for (let topics = reply.varint() - 1; topics > 0; topics--) {
      reply.compactString();
      for (let partitions = reply.varint() - 1; partitions > 0; partitions--) {
        reply.skip(16); // partition, offset and leader epoch
        metadata = reply.compactString();
        check(reply.int16());
        reply.skip(1);
      }
      reply.skip(1);
    }
    check(reply.int16());
    return metadata;
  });
}
