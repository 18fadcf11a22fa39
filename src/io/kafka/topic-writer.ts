// Writes messages to one topic. Encoding, compressing and sending overlap, and each partition keeps its order.
import { MIB } from '../../base/limits';
import type { Log } from '../../base/log';
import type { Refusal } from '../../rules/records/refusal';
import { settingsOf } from './admin';
import { LATEST, type KafkaClient } from './client';
import { isDenied, MissingTopicError } from './faults';
import type { Compression } from './options';
import { BatchEncoder, type MessageCursor, type Round } from './protocol/batch-encoder';
import { HEADER_BYTES } from './protocol/batch-layout';
import { awaitedLater, packBatch, sendBatches, type PackedBatch } from './sending';
import type { Transactions } from './transactions';

/** Rounds that may be encoded and not yet sent. */
const ROUNDS_AHEAD = 8;
/** Kafka's default for `max.message.bytes`. */
const DEFAULT_MAX_BATCH_BYTES = MIB + 12;
/** How old the topic's partitions and settings may be at a write, and the waits for a topic being made, in ms. */
const DESCRIPTION_AGE = 60_000;
const CREATION_WAITS = [20, 50, 100, 200, 400, 800, 1600];

export class TopicWriter {
  /** Such a topic takes only messages that have a key. */
  compacted = false;
  private maxBatchBytes = DEFAULT_MAX_BATCH_BYTES;
  /** The broker packs batches anew, so how small Picket gets them does not count. */
  private repacked = false;
  private partitions = 0;
  private describedAt = -Infinity;
  private readonly encoder = new BatchEncoder();

  constructor(
    private readonly cluster: KafkaClient,
    private readonly topic: string,
    private readonly compression: Compression,
    private readonly log: Log,
  ) {}

  /** Learns about the topic, unless it has lately. The broker makes a missing one, if it is set to. */
  async describe(): Promise<void> {
    const { cluster, topic } = this;
    if (cluster.clock.now() - this.describedAt < DESCRIPTION_AGE) return;
    await cluster.patiently(async () => {
      await this.findOrCreate();
      // A new partition's leader is named before it is ready. This fails until it is.
      const partitions = cluster.partitionsOf(topic);
      await cluster.offsets(partitions.slice(this.partitions), LATEST);
      await this.readSettings();
      this.partitions = partitions.length;
    });
    this.describedAt = cluster.clock.now();
  }

  /** Resolves when the brokers have every message but those returned. Nothing is sent twice, so nothing is retried. */
  async write(cursor: MessageCursor, transactions?: Transactions): Promise<Refusal[]> {
    const refusals: Refusal[] = [];
    const sent: Promise<unknown>[] = [];
    const answers: Promise<unknown>[] = [];
    for (const round of this.encoder.rounds(cursor, this.partitions, this.maxBatchBytes)) {
      const joined = transactions?.include(round.batches.map(({ partition }) => ({ topic: this.topic, partition })));
      const sending = Promise.all([this.pack(round, refusals), joined, sent.at(-1)]).then(async ([batches]) => {
        answers.push(...(await sendBatches(this.cluster, batches, transactions)));
        round.release();
      });
      sent.push(awaitedLater(sending));
      if (sent.length >= ROUNDS_AHEAD) await sent.shift();
    }
    await sent.at(-1);
    await Promise.all(answers);
    return refusals;
  }

  private async pack({ batches, outsize }: Round, refusals: Refusal[]): Promise<PackedBatch[]> {
    const { topic, compression, maxBatchBytes } = this;
    const packed = await Promise.all(batches.map((batch) => packBatch(topic, batch, compression)));
    const size = HEADER_BYTES + (this.repacked ? batches : packed)[0].body.length;
    if (!outsize || size <= maxBatchBytes) return packed;
    const reason = `It takes ${size} bytes in Kafka, and max.message.bytes of topic '${topic}' is ${maxBatchBytes}`;
    refusals.push({ record: outsize.toString(), reason });
    return [];
  }

  /** A broker says that a topic is missing while it makes it, just as when it will not. */
  private async findOrCreate(): Promise<void> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.cluster.refresh([this.topic], true);
      } catch (error) {
        if (!(error instanceof MissingTopicError) || attempt === CREATION_WAITS.length) throw error;
        await this.cluster.sleep(CREATION_WAITS[attempt]);
      }
    }
  }

  private async readSettings(): Promise<void> {
    try {
      const names = ['max.message.bytes', 'cleanup.policy', 'compression.type'];
      for (const [configName, configValue] of await settingsOf(this.cluster, this.topic, names)) {
        if (configName === 'max.message.bytes') this.maxBatchBytes = Number(configValue);
        if (configName === 'cleanup.policy') this.compacted = configValue.includes('compact');
        if (configName === 'compression.type') this.repacked = !['producer', this.compression].includes(configValue);
      }
    } catch (error) {
      if (!isDenied(error)) throw error;
      if (this.partitions > 0) return;
      this.log.warn({ topic: this.topic }, "Kafka denies DescribeConfigs, so the topic's limit is taken to be 1 MiB");
    }
  }
}
