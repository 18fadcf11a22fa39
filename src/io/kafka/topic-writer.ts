// Writes messages to one topic. Encoding, compressing and sending overlap, and each partition keeps its order.
import { MIB } from '../../base/limits';
import type { Log } from '../../base/log';
import type { Refusal } from '../../rules/records/refusal';
import { settingsOf } from './admin';
import { LATEST, type KafkaClient } from './client';
import { isDenied, MissingTopicError } from './faults';
import type { Compression } from './options';
import { BatchEncoder, type MessageCursor, type BatchSet } from './protocol/batch-encoder';
import { HEADER_BYTES } from './protocol/batch-layout';
import { awaitedLater, packBatch, sendBatches, type PackedBatch } from './sending';
import type { Transactions } from './transactions';

/** How many batch sets may be encoded and not yet sent. */
const MAX_UNSENT_SETS = 8;
/** Kafka's default for `max.message.bytes`. */
const DEFAULT_MAX_BATCH_BYTES = MIB + 12;
/** How old the topic's metadata may be at a write, and the waits for a topic that is being created, in ms. */
const METADATA_MAX_AGE_MS = 60_000;
const CREATION_WAITS = [20, 50, 100, 200, 400, 800, 1600];

export class TopicWriter {
  /** A compacted topic accepts only messages that have a key. */
  compacted = false;
  private maxBatchBytes = DEFAULT_MAX_BATCH_BYTES;
  /** The broker compresses batches again in its own way, so Picket's compressed size does not count for the limit. */
  private brokerRecompresses = false;
  private partitions = 0;
  private describedAt = -Infinity;
  private readonly encoder = new BatchEncoder();

  constructor(
    private readonly client: KafkaClient,
    private readonly topic: string,
    private readonly compression: Compression,
    private readonly log: Log,
  ) {}

  /**
   * Reads the topic's partitions and settings, unless that was done recently. The broker may be set to create a missing
   * topic.
   */
  async describe(): Promise<void> {
    const { client, topic } = this;
    if (client.clock.now() - this.describedAt < METADATA_MAX_AGE_MS) return;
    await client.patiently(async () => {
      await this.findOrCreate();
      // The metadata names a new partition's leader before that leader is ready. `offsets` fails until then.
      const partitions = client.partitionsOf(topic);
      await client.offsets(partitions.slice(this.partitions), LATEST);
      await this.readSettings();
      this.partitions = partitions.length;
    });
    this.describedAt = client.clock.now();
  }

  /**
   * Resolves when the brokers have every message except the refused messages, which it returns. It never retries, so
   * nothing is sent twice.
   */
  async write(cursor: MessageCursor, transactions?: Transactions): Promise<Refusal[]> {
    const refusals: Refusal[] = [];
    const sent: Promise<unknown>[] = [];
    const replies: Promise<unknown>[] = [];
    for (const batchSet of this.encoder.batchSets(cursor, this.partitions, this.maxBatchBytes)) {
      const included = transactions?.include(
        batchSet.batches.map(({ partition }) => ({ topic: this.topic, partition })),
      );
      const sending = Promise.all([this.pack(batchSet, refusals), included, sent.at(-1)]).then(async ([batches]) => {
        replies.push(...(await sendBatches(this.client, batches, transactions)));
        batchSet.release();
      });
      sent.push(awaitedLater(sending));
      if (sent.length >= MAX_UNSENT_SETS) await sent.shift();
    }
    await sent.at(-1);
    await Promise.all(replies);
    return refusals;
  }

  /** The messages that `write` would refuse. Sends nothing. */
  async refusalsOf(cursor: MessageCursor): Promise<Refusal[]> {
    const refusals: Refusal[] = [];
    for (const batchSet of this.encoder.batchSets(cursor, this.partitions, this.maxBatchBytes)) {
      if (batchSet.oversized) await this.pack(batchSet, refusals);
      batchSet.release();
    }
    return refusals;
  }

  private async pack({ batches, oversized }: BatchSet, refusals: Refusal[]): Promise<PackedBatch[]> {
    const { topic, compression, maxBatchBytes } = this;
    const packed = await Promise.all(batches.map((batch) => packBatch(topic, batch, compression)));
    const size = HEADER_BYTES + (this.brokerRecompresses ? batches : packed)[0].body.length;
    if (!oversized || size <= maxBatchBytes) return packed;
    const reason = `It takes ${size} bytes in Kafka, and max.message.bytes of topic '${topic}' is ${maxBatchBytes}`;
    refusals.push({ record: oversized.toString(), reason });
    return [];
  }

  /**
   * A broker reports a topic as missing while it creates the topic, and also when it will not create it. So try several
   * times.
   */
  private async findOrCreate(): Promise<void> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.client.refresh([this.topic], true);
      } catch (error) {
        if (!(error instanceof MissingTopicError) || attempt === CREATION_WAITS.length) throw error;
        await this.client.sleep(CREATION_WAITS[attempt]);
      }
    }
  }

  private async readSettings(): Promise<void> {
    try {
      const names = ['max.message.bytes', 'cleanup.policy', 'compression.type'];
      for (const [configName, configValue] of await settingsOf(this.client, this.topic, names)) {
        if (configName === 'max.message.bytes') this.maxBatchBytes = Number(configValue);
        if (configName === 'cleanup.policy') this.compacted = configValue.includes('compact');
        if (configName === 'compression.type')
          this.brokerRecompresses = !['producer', this.compression].includes(configValue);
      }
    } catch (error) {
      if (!isDenied(error)) throw error;
      if (this.partitions > 0) return;
      this.log.warn({ topic: this.topic }, "Kafka denies DescribeConfigs, so the topic's limit is taken to be 1 MiB");
    }
  }
}
