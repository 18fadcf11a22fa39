// Writes messages to one topic. Encoding, compressing and sending overlap, and each partition keeps its order.
import { setImmediate } from 'node:timers/promises';
import { MIB } from '../../base/limits';
import type { Log } from '../../base/log';
import type { Refusal } from '../../rules/records/refusal';
import { bytesIn } from '../../rules/records/sealed';
import { settingsOf } from './admin';
import { LATEST, type KafkaClient } from './client';
import {
  cursorOf,
  encode,
  encodePlainly,
  packSet,
  type Encoded,
  type EncodingJob,
  type Records,
  type Target,
} from './encoding/job';
import type { EncodingThread } from './encoding/thread';
import { isDenied, MissingTopicError } from './faults';
import type { Compression } from './options';
import { BatchEncoder, type MessageCursor } from './protocol/batch-encoder';
import { awaitedLater, sendBatches } from './sending';
import type { Transactions } from './transactions';

/** How many batch sets may be encoded and not yet sent. */
const MAX_UNSENT_SETS = 8;
/** Records are unpacked and encoded about this many bytes at a time. */
const JOB_BYTES = 4 * MIB;
/** A trickle of records is not worth the kernel's memory. */
const KERNEL_FROM_BYTES = MIB;
/** Kafka's default for `max.message.bytes`. */
const DEFAULT_MAX_BATCH_BYTES = MIB + 12;
/** How old the topic's metadata may be at a write, and the waits for a topic that is being created, in ms. */
const METADATA_MAX_AGE_MS = 60_000;
const CREATION_WAITS = [20, 50, 100, 200, 400, 800, 1600];

function jobsOf(records: readonly Records[]): Records[][] {
  const jobs: Records[][] = [];
  let bytes = Infinity;
  for (const each of records) {
    if (bytes >= JOB_BYTES) [jobs[jobs.length], bytes] = [[], 0];
    jobs.at(-1)!.push(each);
    bytes += bytesIn(each);
  }
  return jobs;
}

export class TopicWriter {
  private compacted = false;
  private maxBatchBytes = DEFAULT_MAX_BATCH_BYTES;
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
  async write(cursor: MessageCursor): Promise<Refusal[]> {
    const refusals: Refusal[] = [];
    const sent: Promise<unknown>[] = [];
    const replies: Promise<unknown>[] = [];
    for (const batchSet of this.encoder.batchSets(cursor, this.partitions, this.maxBatchBytes)) {
      const sending = Promise.all([packSet(this.target, batchSet, refusals), sent.at(-1)]).then(async ([batches]) => {
        replies.push(...(await sendBatches(this.client, batches)));
        batchSet.release();
      });
      sent.push(awaitedLater(sending));
      if (sent.length >= MAX_UNSENT_SETS) await sent.shift();
    }
    await sent.at(-1);
    await Promise.all(replies);
    return refusals;
  }

  /**
   * As `write`, for records, in a transaction that is then ready for its note. A thread encodes ahead of the sending. It
   * gets all jobs at once, so that it never waits for this thread: the size of a write bounds its queue.
   */
  async writeRecords(
    records: readonly Records[],
    transactions: Transactions,
    thread?: EncodingThread,
  ): Promise<Refusal[]> {
    const { target, topic, client } = this;
    const jobs = jobsOf(records).map((part) => ({ target, records: part }));
    const answers = jobs.map((job) => thread?.encode(job));
    const refusals: Refusal[] = [];
    const replies: Promise<unknown>[] = [];
    for (const job of jobs) {
      const encoded = (await answers.shift()) ?? (await this.encodeHere(job));
      for (const refusal of encoded.refusals) refusals.push(refusal);
      const partitions = new Set(encoded.sets.flat().map(({ partition }) => partition));
      const included = transactions.include(Array.from(partitions, (partition) => ({ topic, partition })));
      // The coordinator takes one change at a time, and batches wait only for their partitions.
      if (job === jobs[0]) replies.push(awaitedLater(transactions.includeNote()));
      await included;
      for (const batches of encoded.sets) replies.push(...(await sendBatches(client, batches, transactions)));
    }
    await Promise.all(replies);
    return refusals;
  }

  /** The records that a write would refuse. Sends nothing. */
  async refusalsOf(records: readonly Records[]): Promise<Refusal[]> {
    const { target } = this;
    const refusals: Refusal[] = [];
    for (const part of jobsOf(records)) {
      const cursor = cursorOf({ target, records: part }, refusals);
      for (const batchSet of this.encoder.batchSets(cursor, this.partitions, this.maxBatchBytes)) {
        if (batchSet.oversized) await packSet(target, batchSet, refusals);
        batchSet.release();
      }
    }
    return refusals;
  }

  private async encodeHere(job: EncodingJob): Promise<Encoded> {
    if (job.records.reduce((sum, each) => sum + bytesIn(each), 0) < KERNEL_FROM_BYTES)
      return encodePlainly(job, this.encoder);
    // Lets the sockets send the job before this one.
    await setImmediate();
    return encode(job, this.encoder);
  }

  private get target(): Target {
    const { topic, compression, partitions, maxBatchBytes, compacted, brokerRecompresses } = this;
    return { topic, compression, partitions, maxBatchBytes, compacted, brokerRecompresses };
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
