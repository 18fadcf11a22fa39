// What every source does: it reads ahead within a bound, and hands over buffers, partition by partition.
import type { BatchSize } from '../base/batch-size';
import type { Clock } from '../base/clock';
import type { Counters } from '../base/counters';
import type { Log } from '../base/log';
import type { Problems } from '../base/problems';
import type { Written } from '../rules/records/writer';

/** The unread bytes of a text, unzipped and converted to UTF-8 if it was UTF-16, with no byte-order mark. */
export interface StreamChunk {
  type: 'stream';
  bytes: Buffer;
  /** No more will follow, so an unfinished last line is to be read. Such a chunk may be empty. */
  last: boolean;
}

/** Messages `next` to `count - 1`, as ranges of one buffer. */
export interface MessageChunk {
  type: 'messages';
  bytes: Buffer;
  /** The first message that is not yet consumed. */
  next: number;
  count: number;
  starts: ArrayLike<number>;
  ends: ArrayLike<number>;
  offsets: ArrayLike<number>;
  /** The broker's timestamps or the arrival times, in ms. */
  received: ArrayLike<number>;
  /** Where each message's key is; a start of -1 means that it has none. */
  keys?: { starts: ArrayLike<number>; ends: ArrayLike<number> };
  /** The messages are JSON objects, whatever the pipeline's format is. */
  json?: boolean;
  /** Each message is one record, even if it contains newlines. */
  whole?: boolean;
}

/** Something at this offset that the source itself cannot read, such as a damaged batch. It becomes an `invalid` record. */
export interface FaultChunk {
  type: 'fault';
  reason: string;
  offset: number;
}

/** Events that another thread has already read and routed. It is consumed whole. */
export interface DecodedChunk {
  type: 'decoded';
  /** What the chunk adds to a batch. */
  size: BatchSize;
  earliest: number;
  /** The partition's time after the chunk. */
  time: { newest: number; time?: number; leaps?: number[] };
  /** Its events, as one shuffle payload for each shard. */
  payloads: Uint8Array[];
  written: Written;
}

export type Chunk = StreamChunk | MessageChunk | FaultChunk | DecodedChunk;

/**
 * - `backlog`: there is more to read, here or on its way.
 * - `end`: all that exists has been consumed, except an unfinished line. More may come.
 * - `pending`: more has been written, but an open transaction keeps it from being read. The partition is not idle.
 * - `gone`: the partition no longer exists, so it holds nothing back. It may come back.
 * - `finished`: as `end`, `pending` or `gone`, and no more will be read in this run.
 * - `unreachable`: the source cannot be reached, so it is unknown whether there is more. It is trying again.
 */
export type PartitionStatus = 'backlog' | 'end' | 'pending' | 'gone' | 'finished' | 'unreachable';

/** A local file whose bytes are its text as they are: UTF-8, and not compressed. Any thread can read any part of it. */
export interface PlainFile {
  readonly path: string;
  /** Where the text starts in the file, after any byte-order mark or hole. */
  readonly start: number;
  /** The text's length when the file was listed. What is written later is not part of this run. */
  readonly size: number;
  /** The text's first bytes, from which the partition got its id. */
  readonly opening: Uint8Array;
  /** The caller will read the text. The partition gives no chunks from now on, and its status means nothing. */
  claim(): void;
  /** Waits for a turn, and keeps a descriptor open until `read` settles. Rejects with `FileChanged` if the file is gone. */
  lend<Result>(read: (descriptor: number) => Promise<Result>): Promise<Result>;
}

export interface Partition {
  /** The partition's name in the store, from run to run. */
  readonly id: string;
  /** The name of its source in `sources`. */
  readonly input?: string;
  /** The topic or file name. */
  readonly source: string;
  readonly number: number;
  /** The events in its buffer cannot be read again, so a stop reads them first. */
  readonly notReplayable?: boolean;
  /** Its position is the offset of the next message. */
  readonly hasOffsets?: boolean;
  status(): PartitionStatus;
  /** What can be read now. It is cheap, and gives the same chunk until `consume`. Only a `backlog` has a chunk. */
  peek(): Chunk | undefined;
  /**
   * The reader is done with this many bytes or messages of the chunk (any number, for a fault). `starved` says that the
   * rest of a stream chunk is an unfinished record: `peek` then gives nothing until it can give more bytes, or `last`.
   */
  consume(amount: number, starved: boolean): void;
  /** Plain data that says where to resume after what was consumed. It is stored whenever it changes. */
  position(): unknown;
  /** For Kafka: the leader epoch of the record before the position. It is stored with the position. */
  epoch?(): number | undefined;
  /** Messages or bytes still to read, if known. */
  lag(): number | undefined;
  /** For a `finished` partition: which status it would have in a run without an end. The default is `end`. */
  finishedAs?(): 'end' | 'pending' | 'gone';
  /**
   * For sources with very many partitions. The partition calls its one listener whenever `peek`, `status`, `position` or
   * `lag` may have changed, and is not polled. The listener only takes a note, so the source must still call `wake`.
   */
  onChange?(listener: () => void): void;
  /** In a replay, during `SourceHost.add`: the partition's file, if it is plain. */
  plainFile?(): PlainFile | undefined;
}

/** The engine, as a source sees it. */
export interface SourceHost {
  readonly pipeline: string;
  readonly storeId: string;
  readonly clock: Clock;
  readonly log: Log;
  readonly problems: Problems;
  /** For the input that is lost before any reader sees it. */
  readonly counters?: Pick<Counters, 'datagramsDropped'>;
  /**
   * `follow` reads for ever. The other modes finish at the present end; `replay` also leaves no trace, such as a group.
   */
  readonly mode: 'follow' | 'until-end' | 'replay';
  /** An unfinished last line is read at the end. True for `replay` and `--flush`. */
  readonly flush: boolean;
  /** In a replay: a source may skip what it knows to be outside `[from, to)`, by the column `timeField`. */
  readonly range?: { from: number; to: number; timeField?: string };
  /** The last committed position of each partition that an earlier run knew, by id. */
  readonly saved: ReadonlyMap<string, unknown>;
  /** The epoch that was stored with a partition's position. */
  savedEpoch?(id: string): number | undefined;
  /** The reader's own state (line number, header, newest time) is restored if `saved` has the id. */
  add(partition: Partition): void;
  /** Drops a partition permanently, with its stored position, at the next commit. */
  forget(id: string): void;
  /** Some partition's `peek`, `status` or `position` has changed other than by `consume`. */
  wake(): void;
  /** Stops the pipeline. Do not call this for outages: the source logs them and tries again with back-off. */
  fail(error: Error): void;
}

export interface Source {
  /** Resolves once every partition that exists now has been added. */
  start(host: SourceHost): Promise<void>;
  /** These positions, by partition id, are now saved. Must not throw or block. */
  committed?(positions: ReadonlyMap<string, unknown>): void;
  /** The pipeline is about to stop: a partition that is not replayable must accept no more events. */
  finish?(): void;
  /** Leaves nothing running. It may be called while `start` is pending, which must then settle soon. */
  stop(): Promise<void>;
}
