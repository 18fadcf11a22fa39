// Fetches records ahead of the readers, up to a limit in bytes. It retries through leader changes and outages.
import { backOff, type Clock } from '../../base/clock';
import { messageOf } from '../../base/errors';
import { KIB, MIB } from '../../base/limits';
import type { Problems } from '../../base/problems';
import { describeGone, MISSING_POLL_MS, type Absence } from './absence';
import { boundsFor } from './bounds';
import { LATEST, type KafkaClient } from './client';
import { AccessError, errorOf, MissingTopicError } from './faults';
import type { Address } from './options';
import type { KafkaPartition, PartitionOwner } from './partition';
import { fetchRequest } from './protocol/fetch';
import { release, retain } from './protocol/frames';
import { checkTruncation } from './truncation';

const PREFETCH_BYTES = 24 * MIB;
const MAX_PARTITION_BYTES = 6 * MIB;
const MIN_PARTITION_BYTES = 16 * KIB;
const OFFSET_OUT_OF_RANGE = 1;
/**
 * How often to ask for the end offsets of partitions whose buffer is full. This sets how exactly the delay is known.
 */
const END_POLL_MS = 40;

/**
 * Each broker has three channels. The number is how long the broker may wait for records, in ms. Partitions at their end
 * use `tail`, and the others use `backlog`. A partition that reaches its end during a `tail` fetch uses `backlog` until
 * that fetch returns. Kafka 3.6 and 3.7 give up a read from tiered storage when the wait is over (KAFKA-15776), so a
 * partition that `backlog` left empty uses `slow`. It has records, so the broker answers as soon as it has read them.
 */
const CHANNELS = { tail: 500, backlog: 5, slow: 15_000 };
type Channel = keyof typeof CHANNELS;

export interface FetcherOptions {
  tombstones?: boolean;
  /** With this, a partition that no longer exists is marked as gone. Without it, the partition stays unreachable. */
  absence?: Absence;
  /** The problem that an outage is. */
  outage?: 'source_unreachable' | 'cluster_failing';
}

export class Fetcher implements PartitionOwner {
  readonly clock: Clock;
  readonly tombstones: boolean;
  private readonly absence: Absence | undefined;
  private readonly outage: NonNullable<FetcherOptions['outage']>;
  private readonly partitions = new Set<KafkaPartition>();
  private watchingEnds = false;
  /**
   * The partitions that are not being fetched and not backing off. The first has had no records for the longest time.
   */
  private readonly free = new Set<KafkaPartition>();
  private readonly busyChannels = new Set<string>();
  /** The partitions whose outage has been reported. */
  private readonly down = new Set<KafkaPartition>();
  /** The partitions that the brokers denied when they were last asked. */
  private readonly denied = new WeakSet<KafkaPartition>();

  constructor(
    private readonly client: KafkaClient,
    readonly problems: Problems,
    private readonly wake: () => void,
    { tombstones = false, absence, outage = 'source_unreachable' }: FetcherOptions = {},
  ) {
    this.clock = client.clock;
    this.tombstones = tombstones;
    this.absence = absence;
    this.outage = outage;
  }

  add(partitions: readonly KafkaPartition[]): void {
    for (const partition of partitions) this.partitions.add(partition);
    this.reportGone(partitions);
    this.release(partitions);
  }

  remove(partition: KafkaPartition): void {
    for (const set of [this.partitions, this.free, this.down]) set.delete(partition);
    partition.problems.clear();
    this.reportRecovery([partition]);
  }

  get hasOutage(): boolean {
    return this.down.size > 0;
  }

  prefetchBytes(): number {
    return Math.max(Math.min(PREFETCH_BYTES / this.partitions.size, MAX_PARTITION_BYTES), MIN_PARTITION_BYTES);
  }

  resumeFetching(): void {
    this.dispatch();
  }

  private release(partitions: readonly KafkaPartition[]): void {
    for (const partition of partitions) if (this.partitions.has(partition)) this.free.add(partition);
    this.dispatch();
  }

  private dispatch(): void {
    if (this.client.closed) return;
    if (!this.watchingEnds) void this.watchEnds();
    const fetchable = [...this.free].filter((partition) => partition.wantsMore);
    for (const [leader, ofLeader] of this.client.byLeader(fetchable)) {
      // A partition that has failed uses the `backlog` channel, whose wait is short, so that its recovery is seen soon.
      const waiting = ofLeader.filter((partition) => partition.atEnd && partition.failures === 0 && !partition.isGone);
      this.send(leader, 'tail', waiting);
      const isSlow = (partition: KafkaPartition): boolean => partition.isSlow && !partition.atEnd;
      this.send(leader, 'slow', ofLeader.filter(isSlow));
      const rest = ofLeader.filter((partition) => this.free.has(partition) && !isSlow(partition));
      this.send(leader, 'backlog', rest);
    }
  }

  private async watchEnds(): Promise<void> {
    const fullPartitions = (): KafkaPartition[] => [...this.free].filter((partition) => partition.isFull);
    this.watchingEnds = true;
    while (!this.client.closed && fullPartitions().length > 0) {
      await this.client.sleep(END_POLL_MS);
      const full = fullPartitions();
      // The next fetch reports an outage.
      const ends = await this.client.offsets(full, LATEST).catch(() => this.client.sleep(backOff(4)));
      ends?.forEach((end, i) => full[i].updateEnd(end));
    }
    this.watchingEnds = false;
  }

  private send(leader: Address | undefined, channel: Channel, partitions: KafkaPartition[]): void {
    const key = `${leader?.host}:${leader?.port}/${channel}`;
    if (partitions.length === 0 || this.busyChannels.has(key)) return;
    this.busyChannels.add(key);
    for (const partition of partitions) this.free.delete(partition);
    void this.fetch(leader, channel, partitions).then((answered) => {
      this.busyChannels.delete(key);
      this.release(answered);
    });
  }

  /**
   * Returns the partitions that can be fetched again at once. `recover` or `resetOffsets` releases the others later.
   */
  private async fetch(
    leader: Address | undefined,
    channel: Channel,
    asked: KafkaPartition[],
  ): Promise<KafkaPartition[]> {
    const unchanged: KafkaPartition[] = [];
    const advanced: KafkaPartition[] = [];
    const failed = new Map<number, KafkaPartition[]>();
    let changed: boolean;
    try {
      const link = await this.client.leaderLink(leader, channel);
      const offsets = asked.map(({ fetchOffset }) => fetchOffset);
      await checkTruncation(this.client, asked);
      changed = asked.some(({ fetchOffset }, i) => fetchOffset !== offsets[i]);
      const { partitions } = await link.send(
        fetchRequest(asked, {
          newestVersion: link.newestVersion('Fetch'),
          maxWait: CHANNELS[channel],
          leaderEpochOf: (partition) => (partition as KafkaPartition).checkedEpoch,
        }),
      );
      // The partitions share the reply's buffer. Retain every part first, because one partition may release its part at
      // once.
      for (const { records } of partitions.values()) retain(records);
      for (const partition of asked) {
        const fetched = partitions.get(partition.id);
        const before = partition.fetchOffset;
        if (fetched?.errorCode === 0 || fetched?.errorCode === OFFSET_OUT_OF_RANGE) this.absence?.clear(partition);
        if (fetched && fetched.errorCode !== 0) {
          failed.set(fetched.errorCode, [...(failed.get(fetched.errorCode) ?? []), partition]);
          continue;
        }
        if (fetched && partition.receive(fetched)) changed = true;
        (partition.fetchOffset === before ? unchanged : advanced).push(partition);
        this.down.delete(partition);
      }
      this.reportRecovery([...unchanged, ...advanced]);
      for (const { records } of partitions.values()) release(records);
    } catch (error) {
      void this.recover(asked, error);
      return [];
    }
    for (const [code, partitions] of failed) {
      void (code === OFFSET_OUT_OF_RANGE ? this.resetOffsets(partitions) : this.recover(partitions, errorOf(code)));
    }
    if (changed && !this.client.closed) this.wake();
    return [...unchanged, ...advanced];
  }

  private async resetOffsets(partitions: KafkaPartition[]): Promise<void> {
    try {
      await this.client.refresh([...new Set(partitions.map(({ topic }) => topic))]);
      await checkTruncation(this.client, partitions);
      const bounds = await boundsFor(this.client, partitions);
      partitions.forEach((partition, i) => partition.fitWithin(bounds[i]));
    } catch (error) {
      return this.recover(partitions, error);
    }
    this.wake();
    // A broker may keep refusing an offset that it reports to have. The wait prevents a tight loop.
    await this.client.sleep(backOff(1));
    this.release(partitions);
  }

  private async recover(partitions: KafkaPartition[], error: unknown): Promise<void> {
    if (this.client.closed) return;
    const failures = partitions.reduce((max, partition) => Math.max(max, ++partition.failures), 0);
    const topics = [...new Set(partitions.map((partition) => partition.topic))];
    this.wake();
    const missing = partitions.filter((partition) => this.denied.has(partition));
    await this.client.sleep(missing.length === partitions.length ? MISSING_POLL_MS : backOff(failures));
    await this.refresh(topics, partitions).catch((refreshError: unknown) => {
      if (refreshError instanceof MissingTopicError || refreshError instanceof AccessError) error = refreshError;
    });
    if (this.client.closed) return;
    const failing = partitions.filter(
      (partition) => this.partitions.has(partition) && !(partition.isGone && this.denied.has(partition)),
    );
    // A single failure is no problem: it is an ordinary change of leader, or an idle connection that was closed.
    if (failures > 1 || missing.length > 0) {
      for (const partition of failing) this.down.add(partition);
      for (const topic of new Set(failing.map((partition) => partition.topic))) {
        const cause = `Kafka topic '${topic}' cannot be read. ${messageOf(error)}`;
        this.problems.raise({ kind: this.outage, subject: topic, cause });
      }
    }
    this.release(partitions);
  }

  /** Looks up the leaders of partitions that have failed, and finds those that are gone. */
  private async refresh(topics: readonly string[], partitions: readonly KafkaPartition[]): Promise<void> {
    if (!this.absence) return this.client.refresh(topics);
    for (const partition of partitions) this.denied.delete(partition);
    const { denied, gone } = await this.absence.survey(topics, partitions);
    for (const partition of denied) {
      // This is no outage, so the partition must not have a long back-off when it comes back.
      partition.failures = 1;
      this.denied.add(partition);
    }
    for (const partition of gone) this.down.delete(partition);
    const newlyGone = gone.filter(({ isGone }) => !isGone);
    for (const partition of newlyGone) partition.markGone();
    this.reportGone(newlyGone);
    this.reportRecovery(gone);
    if (newlyGone.length > 0) this.wake();
  }

  private goneIn(topic: string): KafkaPartition[] {
    return [...this.partitions].filter((each) => each.isGone && each.topic === topic);
  }

  private reportGone(partitions: readonly KafkaPartition[]): void {
    for (const topic of new Set(partitions.flatMap((each) => (each.isGone ? each.topic : []))))
      this.problems.raise({ kind: 'source_missing', subject: topic, cause: describeGone(topic, this.goneIn(topic)) });
  }

  /** A topic's problem ends when none of its partitions has it. */
  private reportRecovery(partitions: readonly KafkaPartition[]): void {
    const { problems, outage } = this;
    for (const topic of new Set(partitions.map((each) => each.topic))) {
      if (![...this.down].some((each) => each.topic === topic)) problems.end(outage, topic);
      if (problems.has('source_missing', topic) && this.goneIn(topic).length === 0)
        problems.end('source_missing', topic);
    }
  }
}
