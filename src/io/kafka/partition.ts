// One Kafka partition as a reader sees it: what has been fetched, and how much of it is consumed.
import { KIB, MIB } from '../../base/limits';
import type { Log } from '../../base/log';
import type { Chunk, Partition, PartitionStatus } from '../source';
import { BatchWalker, type Step } from './protocol/batch-walker';
import type { Fetched, Wanted } from './protocol/fetch';
import { hold, release } from './protocol/frames';
import { idOf, type TopicPartition } from './protocol/wire';

const CHUNK_BYTES = MIB;
const MOST_FETCH_BYTES = 2 * MIB;
/** What a waiting fetch costs beside its bytes, so that tiny ones cannot pile up. */
const FETCH_OVERHEAD = 8 * KIB;

export interface PartitionOwner {
  readonly log: Log;
  /** Whether tombstones are read, as empty messages. */
  readonly tombstones?: boolean;
  /** Each partition has its own share of the prefetch, so that a paused one starves no other. */
  shareBytes(): number;
  /** A partition that was full can take another fetch. */
  hasRoom(): void;
}

export class KafkaPartition implements Partition, Wanted {
  readonly id: string;
  readonly topic: string;
  readonly partition: number;
  readonly source: string;
  readonly number: number;
  readonly hasOffsets = true;
  fetchOffset: number;
  /** Failed fetches in a row. */
  failures = 0;
  /** The offset after what is consumed. */
  private offset: number;
  private readonly walkers: BatchWalker[] = [];
  private waitingBytes = 0;
  private step?: Step;
  private cutShort = 0;

  /** `end` is the last stable offset, as last heard. Reading stops at `until`, which may be Infinity. */
  constructor(
    place: TopicPartition,
    offset: number,
    private end: number,
    private readonly until: number,
    private readonly owner: PartitionOwner,
  ) {
    this.id = idOf(place);
    this.topic = this.source = place.topic;
    this.partition = this.number = place.partition;
    this.offset = this.fetchOffset = offset;
  }

  status(): PartitionStatus {
    if (this.step) return 'backlog';
    if (this.offset >= this.until) return 'finished';
    if (this.failures > 0) return 'unreachable';
    return this.atEnd ? 'end' : 'backlog';
  }

  peek(): Chunk | undefined {
    return this.step?.chunk;
  }

  consume(amount: number): void {
    if (!this.step) return;
    const { chunk, after } = this.step;
    if (chunk.type === 'messages' && (chunk.next += amount) < chunk.count) {
      if (amount > 0) this.offset = chunk.offsets[chunk.next];
      return;
    }
    const wasFull = !this.wantsMore;
    this.offset = after;
    this.step = undefined;
    this.advance();
    if (wasFull && this.wantsMore) this.owner.hasRoom();
  }

  /** The next offset to read. It is stored, so it stays a plain number. */
  position(): number {
    return this.offset;
  }

  lag(): number {
    return Math.max(Math.min(this.end, this.until) - this.offset, 0);
  }

  /** All that is known to exist has been fetched. */
  get atEnd(): boolean {
    return this.fetchOffset >= this.end;
  }

  get wantsMore(): boolean {
    return this.fetchOffset < this.until && this.waitingBytes < this.owner.shareBytes();
  }

  /** It fetches nothing until the reader has taken some, so no reply says how its end moves. */
  get isFull(): boolean {
    return this.until === Infinity && !this.wantsMore;
  }

  hearEnd(end: number): void {
    this.end = Math.max(this.end, end);
  }

  get fetchBytes(): number {
    return Math.max(Math.min(Math.ceil(this.owner.shareBytes() / 2), MOST_FETCH_BYTES), this.cutShort);
  }

  /** Takes the answer to a fetch from `fetchOffset`. Returns whether the reader would see a change. */
  receive({ records, aborted, lastStableOffset }: Fetched): boolean {
    const { fetchOffset, end, failures } = this;
    if (records.length > 0) {
      const walker = new BatchWalker(records, aborted, fetchOffset, this.until, this.owner.tombstones);
      this.cutShort = walker.cutShort;
      if (walker.after > fetchOffset) {
        this.fetchOffset = walker.after;
        this.walkers.push(walker);
        hold(records);
        this.waitingBytes += records.length + FETCH_OVERHEAD;
        this.advance();
      }
    }
    this.end = lastStableOffset;
    this.failures = 0;
    return this.fetchOffset !== fetchOffset || this.end !== end || failures > 0;
  }

  /** Moves to the partition's first offset if the next one to fetch is not there, and says what that means. */
  fitWithin(first: number, end: number): void {
    const { topic, partition, fetchOffset: offset } = this;
    const name = `Partition ${partition} of Kafka topic '${topic}'`;
    this.end = end;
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
    } else return;
    this.fetchOffset = first;
    this.advance();
  }

  /** Finds the next chunk that holds something. Whatever lies before it counts as consumed. */
  private advance(): void {
    while (!this.step && this.walkers.length > 0) {
      const [walker] = this.walkers;
      const step = walker.next(Math.min(CHUNK_BYTES, this.owner.shareBytes()));
      if (step && (step.chunk.type === 'fault' || step.chunk.count > 0)) this.step = step;
      else this.offset = (step ?? walker).after;
      if (!step) {
        this.walkers.shift();
        release(walker.records);
        this.waitingBytes -= walker.records.length + FETCH_OVERHEAD;
      }
    }
    if (!this.step) this.offset = this.fetchOffset;
  }
}
