// One Kafka partition as a reader sees it: what has been fetched, and how much of it is consumed.
import type { Clock } from '../../base/clock';
import { KIB, MIB } from '../../base/limits';
import type { Log } from '../../base/log';
import type { Chunk, Partition, PartitionStatus } from '../source';
import { BatchWalker, type ChunkAndOffset } from './protocol/batch-walker';
import type { Fetched, FetchTarget } from './protocol/fetch';
import { release, retain } from './protocol/frames';
import { idOf, type TopicPartition } from './protocol/wire';

const CHUNK_BYTES = MIB;
const MAX_FETCH_BYTES = 2 * MIB;
/** Added to the size of each buffered fetch, so that very small fetches cannot pile up without limit. */
const FETCH_OVERHEAD = 8 * KIB;
/** An open transaction is logged after this long, and then again at this interval. */
const LONG_TRANSACTION_MS = 30_000;
const WARN_EVERY_MS = 60_000;

export interface Bounds {
  first: number;
  /** The last stable offset. */
  end: number;
  /** The offset after the last record, whether it is committed or not. */
  highWatermark: number;
}

export interface PartitionOwner {
  readonly log: Log;
  readonly clock: Pick<Clock, 'now'>;
  /** Whether tombstones are read, as empty messages. */
  readonly tombstones?: boolean;
  /**
   * How many bytes one partition may buffer. Each has its own limit, so a paused partition does not block the others.
   */
  prefetchBytes(): number;
  /** Called when a partition's full buffer has room for another fetch. */
  resumeFetching(): void;
}

export class KafkaPartition implements Partition, FetchTarget {
  readonly id: string;
  readonly topic: string;
  readonly partition: number;
  readonly source: string;
  readonly number: number;
  readonly hasOffsets = true;
  fetchOffset: number;
  /** Failed fetches in a row. */
  failures = 0;
  isGone = false;
  /** The transaction that is open at `end`, and when it was first seen there. */
  private transaction?: { offset: number; since: number; warnAt: number };
  /** The offset after the last consumed message. */
  private offset: number;
  private readonly walkers: BatchWalker[] = [];
  private waitingBytes = 0;
  private current?: ChunkAndOffset;
  private truncatedBatchBytes = 0;

  /** `end` is the last stable offset that the broker reported. Reading stops at `until`, which may be Infinity. */
  constructor(
    topicPartition: TopicPartition,
    offset: number,
    private end: number,
    private until: number,
    private readonly owner: PartitionOwner,
  ) {
    this.id = idOf(topicPartition);
    this.topic = this.source = topicPartition.topic;
    this.partition = this.number = topicPartition.partition;
    this.offset = this.fetchOffset = offset;
  }

  /** A partition that is already gone. Only a run that `follows` looks for it to come back. */
  static gone(topicPartition: TopicPartition, follows: boolean, owner: PartitionOwner): KafkaPartition {
    const partition = new KafkaPartition(topicPartition, 0, 0, follows ? Infinity : 0, owner);
    partition.markGone();
    return partition;
  }

  status(): PartitionStatus {
    if (this.current) return 'backlog';
    if (this.offset >= this.until) return 'finished';
    if (this.isGone) return 'gone';
    if (this.failures > 0) return 'unreachable';
    return this.atEnd ? this.finishedAs() : 'backlog';
  }

  finishedAs(): 'end' | 'pending' | 'gone' {
    if (this.isGone) return 'gone';
    return this.transaction ? 'pending' : 'end';
  }

  /** Logs a warning if one transaction has been open for long. */
  warnOfTransaction(): void {
    const { topic, partition, transaction } = this;
    const now = this.owner.clock.now();
    if (!transaction || now < transaction.warnAt) return;
    transaction.warnAt = now + WARN_EVERY_MS;
    const { offset, since } = transaction;
    const seconds = Math.round((now - since) / 1000);
    this.owner.log.warn(
      { topic, partition, offset, seconds },
      `Partition ${partition} of Kafka topic '${topic}' has been held for ${seconds} s by an open transaction at offset ` +
        `${offset}, so windows stay open. Check its producer, or look for it with kafka-transactions.sh find-hanging.`,
    );
  }

  peek(): Chunk | undefined {
    return this.current?.chunk;
  }

  consume(amount: number): void {
    if (!this.current) return;
    const { chunk, after } = this.current;
    if (chunk.type === 'messages' && (chunk.next += amount) < chunk.count) {
      if (amount > 0) this.offset = chunk.offsets[chunk.next];
      return;
    }
    const wasFull = !this.wantsMore;
    this.offset = after;
    this.current = undefined;
    this.advance();
    if (wasFull && this.wantsMore) this.owner.resumeFetching();
  }

  /** The next offset to read. It is stored, so it stays a plain number. */
  position(): number {
    return this.offset;
  }

  lag(): number {
    return Math.max(Math.min(this.end, this.until) - this.offset, 0);
  }

  /** Whether everything up to the known end has been fetched. */
  get atEnd(): boolean {
    return this.fetchOffset >= this.end;
  }

  get wantsMore(): boolean {
    return this.fetchOffset < this.until && this.waitingBytes < this.owner.prefetchBytes();
  }

  /** Whether the buffer is full. Then nothing is fetched, so no fetch reply updates the end offset. */
  get isFull(): boolean {
    return this.until === Infinity && !this.wantsMore;
  }

  updateEnd(end: number): void {
    this.end = Math.max(this.end, end);
  }

  get fetchBytes(): number {
    return Math.max(Math.min(Math.ceil(this.owner.prefetchBytes() / 2), MAX_FETCH_BYTES), this.truncatedBatchBytes);
  }

  /** Takes the reply to a fetch from `fetchOffset`. Returns whether the reader would see a change. */
  receive({ records, aborted, highWatermark, lastStableOffset }: Fetched): boolean {
    const { fetchOffset, end, failures, isGone, transaction } = this;
    if (records.length > 0) {
      const walker = new BatchWalker(records, aborted, fetchOffset, this.until, this.owner.tombstones);
      this.truncatedBatchBytes = walker.truncatedBatchBytes;
      if (walker.after > fetchOffset) {
        this.fetchOffset = walker.after;
        this.walkers.push(walker);
        retain(records);
        this.waitingBytes += records.length + FETCH_OVERHEAD;
        this.advance();
      }
    }
    this.setEnd(lastStableOffset, highWatermark);
    this.failures = 0;
    return (
      this.fetchOffset !== fetchOffset || this.end !== end || this.transaction !== transaction || failures > 0 || isGone
    );
  }

  /** What has been fetched can still be read. A partition that comes back is another partition, so it starts at 0. */
  markGone(): void {
    this.isGone = true;
    this.transaction = undefined;
    this.fetchOffset = this.end = 0;
    if (this.until < Infinity) this.until = 0;
    this.advance();
  }

  /** If the next offset to fetch is out of range, moves to the partition's first offset and logs a warning. */
  fitWithin({ first, end, highWatermark }: Bounds): void {
    const { topic, partition, fetchOffset: offset } = this;
    const name = `Partition ${partition} of Kafka topic '${topic}'`;
    this.setEnd(end, highWatermark);
    if (offset < first) {
      const lost = first - offset;
      this.owner.log.warn(
        { topic, partition, lost },
        `${name} lost ${lost} records (offsets ${offset} to ${first - 1}), deleted before they were read. ` +
          'Raise its retention, or keep the pipeline running.',
      );
    } else if (offset > end) {
      this.owner.log.warn(
        { topic, partition },
        `${name} ends at offset ${end}, but was read up to ${offset}: it was made anew or cut back. ` +
          'Reading it from its start.',
      );
      if (this.until < Infinity) this.until = Math.min(this.until, end);
    } else return;
    this.fetchOffset = first;
    this.advance();
  }

  private setEnd(end: number, highWatermark: number): void {
    this.end = end;
    this.isGone = false;
    // A run that ends at a transaction does not read it, even if it is committed meanwhile.
    if (this.transaction?.offset === this.until) return;
    if (highWatermark <= end) this.transaction = undefined;
    else if (this.transaction?.offset !== end) {
      const since = this.owner.clock.now();
      this.transaction = { offset: end, since, warnAt: since + LONG_TRANSACTION_MS };
    }
  }

  /** Finds the next chunk that is not empty. All offsets before that chunk count as consumed. */
  private advance(): void {
    while (!this.current && this.walkers.length > 0) {
      const [walker] = this.walkers;
      const next = walker.next(Math.min(CHUNK_BYTES, this.owner.prefetchBytes()));
      if (next && (next.chunk.type === 'fault' || next.chunk.count > 0)) this.current = next;
      else this.offset = (next ?? walker).after;
      if (!next) {
        this.walkers.shift();
        release(walker.records);
        this.waitingBytes -= walker.records.length + FETCH_OVERHEAD;
      }
    }
    if (!this.current) this.offset = this.fetchOffset;
  }
}
