// One producer's transactions. One may carry a note, as the metadata of an offset in a group of the same id.
// After any error it must be thrown away: its sequence numbers no longer match the brokers'.
import type { KafkaClient } from './client';
import { denialOf, errorOf, typeOf } from './faults';
import type { Api, Apis, Exchange } from './kafkajs';
import type { Link } from './link';
import type { Stamp } from './protocol/batch-encoder';
import { byTopic, exchange, idOf, WireWriter, type TopicPartition } from './protocol/wire';

/** How long a dead process's open transaction holds committed readers back, if nothing takes its place. In ms. */
const TRANSACTION_TIMEOUT = 60_000;
const SEQUENCES = 2 ** 31;
const NOTE_PARTITION = 0;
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
  /** The coordinator takes one change at a time, so they queue here. */
  private changes: Promise<unknown> = Promise.resolve();
  private state: 'idle' | 'open' | 'ending' = 'idle';

  constructor(
    private readonly cluster: KafkaClient,
    readonly id: string,
    private readonly timeout = TRANSACTION_TIMEOUT,
  ) {}

  /** Shuts out earlier holders of the id, and settles what they left open. */
  async takeOver(): Promise<void> {
    ({ producerId: this.producerId, producerEpoch: this.producerEpoch } = await this.fence());
  }

  /** The last committed note, or ''. */
  readNote(topic: string): Promise<string> {
    return this.ask('group', (link) => link.send(noteRequest(this.id, topic)));
  }

  /** Must be done before a partition's first batch is sent. */
  include(places: readonly TopicPartition[]): Promise<unknown> | undefined {
    const fresh = places.filter((place) => !this.included.has(idOf(place)));
    if (fresh.length === 0) return undefined;
    for (const place of fresh) this.included.add(idOf(place));
    return this.change('AddPartitionsToTxn', {
      ...this.writer(),
      topics: byTopic(fresh, ({ partition }) => partition),
    });
  }

  /** Numbers a partition's next batch. */
  stamp(place: TopicPartition, count: number): Stamp['producer'] {
    const partition = idOf(place);
    const sequence = this.sequences.get(partition) ?? 0;
    this.sequences.set(partition, (sequence + count) % SEQUENCES);
    return { id: Number(this.producerId), epoch: this.producerEpoch, sequence };
  }

  /** Must be done before `note`. It may overlap with sending batches. */
  includeNote(): Promise<unknown> {
    return this.change('AddOffsetsToTxn', { ...this.writer(), groupId: this.id });
  }

  /**
   * Only once every batch has been acknowledged. A broker checks both kinds of write with the coordinator, and when two
   * checks of one id meet, it fails the first, with an error about replicas.
   */
  async note(topic: string, offset: number, metadata: string): Promise<void> {
    const topics = [{ topic, partitions: [{ partition: NOTE_PARTITION, offset: String(offset), metadata }] }];
    const request = { ...this.writer(), groupId: this.id, topics };
    await this.ask('group', (link) => link.call('TxnOffsetCommit', request));
  }

  /** Only once every batch and the note have been acknowledged. */
  async commit(): Promise<void> {
    if (this.state !== 'open') throw new Error('The Kafka transaction was given up');
    this.state = 'ending';
    await this.call('EndTxn', { ...this.writer(), transactionResult: true });
    this.included.clear();
    this.state = 'idle';
  }

  /**
   * Spares committed readers the wait for the time-out. It takes the id afresh, which aborts as `EndTxn` would, and also
   * shuts out batches that are still on their way.
   */
  async abort(): Promise<void> {
    const wasOpen = this.state === 'open';
    this.state = 'ending';
    if (wasOpen) await this.fence();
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
    return this.ask('transaction', (link) => link.call(api, request));
  }

  /** A transaction that follows another closely is told to wait until the first one's markers are written. */
  private async ask<Result>(kind: 'group' | 'transaction', work: (link: Link) => Promise<Result>): Promise<Result> {
    const { cluster, id } = this;
    try {
      return await cluster.patiently(() => cluster.coordinated(kind, id, work));
    } catch (error) {
      const denied = DENIED.get(typeOf(error));
      throw denied ? denialOf(denied, id) : error;
    }
  }

  private writer(): { transactionalId: string; producerId: string; producerEpoch: number } {
    return { transactionalId: this.id, producerId: this.producerId, producerEpoch: this.producerEpoch };
  }
}

/** kafkajs stops at version 4, which can answer with the note before last while a commit is being applied. */
const OFFSET_FETCH = { apiName: 'OffsetFetch', apiKey: 9, apiVersion: 7 };

function noteRequest(group: string, topic: string): Exchange<string> {
  // In this version a list's length is written plus one, and the header and each structure end with a list of tags.
  const [oneItem, noTags, requireStable] = [2, 0, 1];
  const body = new WireWriter().int8(noTags).compactString(group);
  body.int8(oneItem).compactString(topic).int8(oneItem).int32(NOTE_PARTITION).int8(noTags);
  body.int8(requireStable).int8(noTags);
  return exchange(OFFSET_FETCH, body, (reply) => {
    const check = (code: number): void => {
      if (code !== 0) throw errorOf(code);
    };
    let note = '';
    reply.skip(5); // tags and throttle time
    for (let topics = reply.varint() - 1; topics > 0; topics--) {
      reply.compactString();
      for (let partitions = reply.varint() - 1; partitions > 0; partitions--) {
        reply.skip(16); // partition, offset and leader epoch
        note = reply.compactString();
        check(reply.int16());
        reply.skip(1);
      }
      reply.skip(1);
    }
    check(reply.int16());
    return note;
  });
}
