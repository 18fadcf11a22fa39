// What the main thread of `replay --workers` asks of the worker threads, and what they answer.
import type { BatchHeader, ReaderState, ShardStatus, TimesSeen } from '../../actors/protocol';
import type { Pipeline } from '../../config/schema';
import type { DecodedChunk, PlainFile } from '../../io/source';
import type { Written } from '../../rules/records/writer';

export interface ThreadSetup {
  pipeline: Pipeline;
  shards: number;
  /** The rules that `picket train` is training. */
  training: readonly string[] | undefined;
  range: { from: number; to: number };
}

/** A byte range of a plain file. `descriptor` belongs to the main thread, which keeps it open until the answer. */
export interface RangeJob extends Pick<PlainFile, 'start' | 'opening'> {
  type: 'range';
  descriptor: number;
  /** Where the range starts in the text. */
  offset: number;
  /** As long as the range. It is transferred with the job, and transferred back with the answer. */
  memory: Uint8Array<ArrayBuffer>;
  /** How many of the range's bytes are also in the previous range, and how many in the next. */
  before: number;
  after: number;
}

/** What a thread found in the overlap of two ranges. If the two threads disagree, the file has changed. */
export interface Seam {
  /** Where in the overlap one split ends and the next starts. */
  cut: number;
  hash: string;
}

export interface RangeAnswer {
  /** The split: the part of `memory` from the head's cut to the tail's cut. */
  bytes: Uint8Array<ArrayBuffer>;
  lines: number;
  head: Seam;
  tail: Seam;
}

export interface SplitJob {
  type: 'split';
  partition: { input: string | undefined; id: string; source: string; number: number };
  /** The memory is transferred with the job, and transferred back with the answer. */
  bytes: Uint8Array<ArrayBuffer>;
  /** The start of a record that the previous split left unfinished. */
  rest: Uint8Array | undefined;
  last: boolean;
  /** The reader's state at the split's start, or a guess at it. */
  state: ReaderState | undefined;
}

export interface SplitAnswer {
  bytes: Uint8Array<ArrayBuffer>;
  chunk: DecodedChunk;
  state: ReaderState;
  /** The bytes after the last whole record, if there are any. */
  rest: Uint8Array | undefined;
  seen: TimesSeen;
}

/** One shard's part of a commit. */
export interface BatchJob {
  type: 'batch';
  payloads: Uint8Array[];
  header: BatchHeader;
}

export interface BatchAnswer {
  status: ShardStatus;
  written: Written;
}

/** The arguments of `Keys.countDue`. */
export interface CountJob {
  type: 'count';
  ticks: BatchHeader['ticks'];
  last: boolean;
  enough: number;
}

export type Job = RangeJob | SplitJob | BatchJob | CountJob | { type: 'close' };
