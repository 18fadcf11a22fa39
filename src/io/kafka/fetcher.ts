// Keeps partitions fed from their leaders, within a bound, through leader changes and outages.
import { backOff } from '../../base/clock';
import { messageOf } from '../../base/errors';
import { KIB, MIB } from '../../base/limits';
import type { Log } from '../../base/log';
import { EARLIEST, LATEST, type KafkaClient } from './client';
import { errorOf, MissingTopicError } from './faults';
import type { Address } from './options';
import type { KafkaPartition, PartitionOwner } from './partition';
import { fetchRequest } from './protocol/fetch';
import { hold, release } from './protocol/frames';

const PREFETCH_BYTES = 24 * MIB;
const MOST_SHARE_BYTES = 6 * MIB;
const LEAST_SHARE_BYTES = 16 * KIB;
const OFFSET_OUT_OF_RANGE = 1;
/** Between questions about where full partitions end, in ms. It is how finely delay is known. */
const END_POLL = 40;

/**
 * Each broker has two lanes, by how long it may wait for records, in ms. Partitions at their end wait in `tail`. The
 * rest go by `backlog`, and so does one that reaches its end while a `tail` fetch is out, until that comes back.
 */
const LANES = { tail: 500, backlog: 5 };
type Lane = keyof typeof LANES;

export class Fetcher implements PartitionOwner {
  private count = 0;
  private watchingEnds = false;
  /** Those that are neither being fetched nor backing off, with the one that has gone longest without records first. */
  private readonly free = new Set<KafkaPartition>();
  private readonly busyLanes = new Set<string>();
  /** Those whose outage has been logged. */
  private readonly down = new Set<KafkaPartition>();

  constructor(
    private readonly cluster: KafkaClient,
    readonly log: Log,
    private readonly wake: () => void,
    readonly tombstones = false,
  ) {}

  add(partitions: readonly KafkaPartition[]): void {
    this.count += partitions.length;
    this.release(partitions);
  }

  shareBytes(): number {
    return Math.max(Math.min(PREFETCH_BYTES / this.count, MOST_SHARE_BYTES), LEAST_SHARE_BYTES);
  }

  hasRoom(): void {
    this.dispatch();
  }

  private release(partitions: readonly KafkaPartition[]): void {
    for (const partition of partitions) this.free.add(partition);
    this.dispatch();
  }

  private dispatch(): void {
    if (this.cluster.closed) return;
    if (!this.watchingEnds) void this.watchEnds();
    const hungry = [...this.free].filter((partition) => partition.wantsMore);
    for (const [leader, led] of this.cluster.byLeader(hungry)) {
      // One that has failed goes by the quick lane, so that it is soon known to be back.
      const waiting = led.filter((partition) => partition.atEnd && partition.failures === 0);
      this.send(leader, 'tail', waiting);
      const rest = led.filter((partition) => this.free.has(partition));
      this.send(leader, 'backlog', rest);
    }
  }

  private async watchEnds(): Promise<void> {
    const fullOnes = (): KafkaPartition[] => [...this.free].filter((partition) => partition.isFull);
    this.watchingEnds = true;
    while (!this.cluster.closed && fullOnes().length > 0) {
      await this.cluster.sleep(END_POLL);
      const full = fullOnes();
      // The next fetch reports an outage.
      const ends = await this.cluster.offsets(full, LATEST).catch(() => this.cluster.sleep(backOff(4)));
      ends?.forEach((end, i) => full[i].hearEnd(end));
    }
    this.watchingEnds = false;
  }

  private send(leader: Address | undefined, lane: Lane, partitions: KafkaPartition[]): void {
    const key = `${leader?.host}:${leader?.port}/${lane}`;
    if (partitions.length === 0 || this.busyLanes.has(key)) return;
    this.busyLanes.add(key);
    for (const partition of partitions) this.free.delete(partition);
    void this.fetch(leader, lane, partitions).then((answered) => {
      this.busyLanes.delete(key);
      this.release(answered);
    });
  }

  /** Returns the partitions that can be fetched again at once. `recover` has the others. */
  private async fetch(leader: Address | undefined, lane: Lane, asked: KafkaPartition[]): Promise<KafkaPartition[]> {
    const unfed: KafkaPartition[] = [];
    const fed: KafkaPartition[] = [];
    const failed = new Map<number, KafkaPartition[]>();
    let changed = false;
    try {
      const link = await this.cluster.leaderLink(leader, lane);
      const { partitions } = await link.send(fetchRequest(asked, LANES[lane]));
      // A partition may be done with its part at once, while the others have yet to take theirs.
      for (const { records } of partitions.values()) hold(records);
      for (const partition of asked) {
        const fetched = partitions.get(partition.id);
        const before = partition.fetchOffset;
        if (fetched && fetched.errorCode !== 0) {
          failed.set(fetched.errorCode, [...(failed.get(fetched.errorCode) ?? []), partition]);
          continue;
        }
        if (fetched && partition.receive(fetched)) changed = true;
        (partition.fetchOffset === before ? unfed : fed).push(partition);
        if (this.down.delete(partition) && this.down.size === 0) this.log.info({}, 'Reading from Kafka again');
      }
      for (const { records } of partitions.values()) release(records);
    } catch (error) {
      void this.recover(asked, error);
      return [];
    }
    for (const [code, partitions] of failed) {
      void (code === OFFSET_OUT_OF_RANGE ? this.refit(partitions) : this.recover(partitions, errorOf(code)));
    }
    if (changed && !this.cluster.closed) this.wake();
    return [...unfed, ...fed];
  }

  private async refit(partitions: KafkaPartition[]): Promise<void> {
    try {
      const firsts = await this.cluster.offsets(partitions, EARLIEST);
      const ends = await this.cluster.offsets(partitions, LATEST);
      partitions.forEach((partition, i) => partition.fitWithin(firsts[i], ends[i]));
    } catch (error) {
      return this.recover(partitions, error);
    }
    this.wake();
    // A broker that goes on refusing an offset that it says it has must not be asked in a tight loop.
    await this.cluster.sleep(backOff(1));
    this.release(partitions);
  }

  private async recover(partitions: KafkaPartition[], error: unknown): Promise<void> {
    if (this.cluster.closed) return;
    const failures = partitions.reduce((most, partition) => Math.max(most, ++partition.failures), 0);
    const topics = [...new Set(partitions.map((partition) => partition.topic))];
    this.wake();
    await this.cluster.sleep(backOff(failures));
    await this.cluster.refresh(topics).catch((refreshError: unknown) => {
      if (refreshError instanceof MissingTopicError) error = refreshError;
    });
    // A single failure is an ordinary change of leader, or a connection that had been idle.
    if (failures > 1 && !this.cluster.closed) {
      if (this.down.size === 0) this.log.warn({ topics }, `Reading from Kafka will be retried. ${messageOf(error)}`);
      for (const partition of partitions) this.down.add(partition);
    }
    this.release(partitions);
  }
}
