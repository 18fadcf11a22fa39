// What the main thread of `replay --workers` asks of the worker threads, and what they answer.
import type { BatchHeader, ReaderState, ShardStatus, TimesSeen } from '../../actors/protocol';
import type { Pipeline } from '../../config/schema';
import type { DecodedChunk } from '../../io/source';
import type { Written } from '../../rules/records/writer';

export interface ThreadSetup {
  pipeline: Pipeline;
  shards: number;
  /** The rules that `picket train` is training. */
  training: readonly string[] | undefined;
  range: { from: number; to: number };
}

export interface SplitJob {
  type: 'split';
  partition: { input: string | undefined; id: string; source: string; number: number };
  /** The memory is transferred with the job, and transferred back with the answer. */
  bytes: Uint8Array<ArrayBuffer>;
  last: boolean;
  /** The reader's state at the split's start, or a guess at it. */
  state: ReaderState | undefined;
}

export interface SplitAnswer {
  bytes: Uint8Array<ArrayBuffer>;
  chunk: DecodedChunk;
  state: ReaderState;
  /** How many of the bytes were whole records. */
  used: number;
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

export type Job = SplitJob | BatchJob | CountJob | { type: 'close' };
