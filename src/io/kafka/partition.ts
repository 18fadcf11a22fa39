// One Kafka partition as a reader sees it: what has been fetched, and how much of it is consumed.
import type { Clock } from '../../base/clock';
import { KIB, MIB } from '../../base/limits';
import type { Problems } from '../../base/problems';
import type { Chunk, Partition, PartitionStatus } from '../source';
import { PartitionProblems } from './partition-problems';
import { BatchWalker, type ChunkAndOffset } from './protocol/batch-walker';
import type { Fetched, FetchTarget } from './protocol/fetch';
import { release, retain } from './protocol/frames';
import { idOf, NO_EPOCH, type TopicPartition } from './protocol/wire';

const CHUNK_BYTES = MIB;
const MAX_FETCH_BYTES = 2 * MIB;
/** Added to the size of each buffered fetch, so that very small fetches cannot pile up without limit. */
const FETCH_OVERHEAD = 8 * KIB;

export interface Bounds {
  first: number;
  /** The last stable offset. */
  end: number;
  /** The offset after the last record, whether it is committed or not. */
  highWatermark: number;
}

export interface PartitionOwner {
  readonly problems: Problems;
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
  /** The leader epoch of the record before `fetchOffset`. */
  fetchEpoch = NO_EPOCH;
  /** The leader epoch under which `fetchOffset` was last known to be right. */
  checkedEpoch = NO_EPOCH;
  /** A fetch gave nothing although there are records, as from tiered storage. It stays true until the end is reached. */
  isSlow = false;
  readonly problems: PartitionProblems;
  /** Failed fetches in a row. */
  failures = 0;
  isGone = false;
  /** The transaction that is open at `end`, and when it was first seen there. */
  private transaction?: { offset: number; since: number };
  private starvedSince = Infinity;
  /** The log was replaced, so it may now end before `until`. */
  private wasReplaced = false;
  /** The offset after the last consumed message. */
  private offset: number;
  /** Each has the leader epoch of the record before its first. */
  private readonly walkers: { walker: BatchWalker; epoch: number }[] = [];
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
    this.problems = new PartitionProblems(topicPartition, owner.problems);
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

  epoch(): number | undefined {
    const [first] = this.walkers;
    const epoch = first ? this.trusted(first.walker.epochBefore(this.offset) ?? first.epoch) : this.fetchEpoch;
    return epoch === NO_EPOCH ? undefined : epoch;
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
    let hasMessages = false;
    if (records.length > 0) {
      const walker = new BatchWalker(records, aborted, fetchOffset, this.until, this.owner.tombstones);
      this.truncatedBatchBytes = walker.truncatedBatchBytes;
      if (walker.after > fetchOffset) {
        this.fetchOffset = walker.after;
        this.walkers.push({ walker, epoch: this.fetchEpoch });
        this.fetchEpoch = this.trusted(walker.epochBefore(walker.after) ?? this.fetchEpoch);
        hasMessages = walker.hasMessages;
        retain(records);
        this.waitingBytes += records.length + FETCH_OVERHEAD;
        this.advance();
      }
    }
    this.setEnd(lastStableOffset, highWatermark);
    this.failures = 0;
    this.problems.fetched(hasMessages, this.atEnd);
    this.noteWait(records.length === 0 && !this.atEnd);
    return (
      this.fetchOffset !== fetchOffset || this.end !== end || this.transaction !== transaction || failures > 0 || isGone
    );
  }

  /** What has been fetched can still be read. A partition that comes back is another partition, so it starts at 0. */
  markGone(): void {
    this.isGone = true;
    this.transaction = undefined;
    this.end = 0;
    if (this.until < Infinity) this.until = 0;
    this.problems.flows();
    this.seek(0);
  }

  /** The log from `offset` on is no longer the log that was fetched. `epoch` is that of the record before it. */
  cutBack(offset: number, epoch: number): void {
    this.problems.wasCut(offset, this.fetchOffset);
    this.wasReplaced = true;
    this.seek(offset, epoch);
  }

  startAnew(): void {
    this.problems.wasMadeAnew('has an older leader epoch than the records that were read');
    this.wasReplaced = true;
    this.seek(0);
  }

  /** If the next offset to fetch is out of range, moves to the partition's first offset and reports the loss. */
  fitWithin({ first, end, highWatermark }: Bounds): void {
    const { fetchOffset: offset } = this;
    const isBeyond = offset > highWatermark;
    this.wasReplaced ||= isBeyond;
    this.setEnd(end, highWatermark);
    if (offset < first) this.problems.wasTrimmed(offset, first);
    else if (isBeyond) this.problems.wasMadeAnew(`ends at offset ${highWatermark}, but was read up to ${offset}`);
    else return;
    this.seek(first);
  }

  /** A batch that was copied from other brokers may have an epoch that this leader has never had. */
  private trusted(epoch: number): number {
    return epoch <= this.checkedEpoch ? epoch : NO_EPOCH;
  }

  /** What has been fetched is still read first. */
  private seek(offset: number, epoch = NO_EPOCH): void {
    this.fetchOffset = offset;
    this.fetchEpoch = epoch;
    this.advance();
  }

  private noteWait(isStarved: boolean): void {
    const { transaction, problems } = this;
    const now = this.owner.clock.now();
    this.starvedSince = isStarved ? Math.min(this.starvedSince, now) : Infinity;
    this.isSlow = isStarved || (this.isSlow && !this.atEnd);
    if (isStarved) problems.starved(this.fetchOffset, now - this.starvedSince);
    else if (transaction) problems.heldByTransaction(transaction.offset, now - transaction.since);
    else problems.flows();
  }

  private setEnd(end: number, highWatermark: number): void {
    this.end = end;
    this.isGone = false;
    if (this.wasReplaced && this.until < Infinity) this.until = Math.min(this.until, end);
    this.wasReplaced = false;
    // A run that ends at a transaction does not read it, even if it is committed meanwhile.
    if (this.transaction?.offset === this.until) return;
    if (highWatermark <= end) this.transaction = undefined;
    else if (this.transaction?.offset !== end) this.transaction = { offset: end, since: this.owner.clock.now() };
  }

  /** Finds the next chunk that is not empty. All offsets before that chunk count as consumed. */
  private advance(): void {
    while (!this.current && this.walkers.length > 0) {
      const [{ walker }] = this.walkers;
      const next = walker.next(Math.min(CHUNK_BYTES, this.owner.prefetchBytes()));
      if (next && (next.chunk.type === 'fault' || next.chunk.count > 0)) this.current = next;
      else this.offset = (next ?? walker).after;
      if (!next) {
        this.walkers.shift();
        // After a seek, the next fetch does not start where this fetch ended.
        this.offset = this.walkers[0]?.walker.from ?? this.offset;
        release(walker.records);
        this.waitingBytes -= walker.records.length + FETCH_OVERHEAD;
      }
    }
    if (!this.current) this.offset = this.fetchOffset;
  }
}
