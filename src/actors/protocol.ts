// Every message that the actors send. Read this file first.
//
//   partition ─► reader ── events, tick ──► shard ── work ──► key actor
//                  │                          │ ◄── answer ──────┘
//                  └── results ──► trigger ◄──┘ results
//
// The batch loop sends `read` to readers until a batch is full or due. It then sends `barrier` to the readers, `commit`
// to the shard and `take` to the trigger, and saves their answers in one write. Sink actors read what was saved.
//
// A message is data that its receiver owns, and an answer is data that comes back. The sender does not change either
// afterwards. Messages from one sender arrive in order.
import type { BatchSize } from '../base/batch-size';
import type { PartitionStatus } from '../io/source';
import type { ModelVersions } from '../rules/anomaly/scoring';
import type { Combiner } from '../rules/combiner';
import type { Order } from '../rules/event';
import type { Written } from '../rules/records/writer';
import type { KeyedItems, Report, Result, Tick } from '../rules/state';
import type { NextWatermarks, PartitionTick } from '../rules/watermark';
import type { Changes } from '../store/store';
import type { WriteList } from '../store/write-list';

/** Where the answer to a message goes. */
export interface Reply<Answer = void> {
  resolve(answer: Answer): void;
  reject(error: unknown): void;
}

// To a reader. After each message, the reader sends the shard a tick.

export type ToReader =
  /** Decode a chunk or so, within `room`. `watermarks` are the shard's, by timeline: earlier events are late. */
  | { type: 'read'; room: BatchSize; watermarks: readonly number[]; reply: Reply<ReaderProgress> }
  /** The partition's status has changed, or reading has been paused or resumed. */
  | { type: 'status'; paused: boolean; reply: Reply<ReaderProgress> }
  /** The batch ends: send its events to the shard. With `last`, the partition is gone. */
  | { type: 'barrier'; paused: boolean; last: boolean; reply: Reply<ReaderProgress & { state: ReaderState }> };

export interface ReaderProgress {
  /** What this message added to the batch. */
  added: BatchSize;
  /** The partition's status, as the reader last saw it. */
  status: PartitionStatus;
  tick: PartitionTick;
  /** The clock's time before which the reader cannot go on, because it waits for a schema. */
  waitsUntil: number;
  /** What the reader has seen of time, and the bytes of text that it has decoded, since it started. */
  seen: TimesSeen;
  bytesRead: number;
  /** The clock less the events' times, in the last batch that had events. */
  arrival: Spread | null;
  /** Whether the reader's state has changed since the last barrier. */
  changed: boolean;
}

export interface Spread {
  p50: number;
  p99: number;
  max: number;
}

export interface TimesSeen {
  /** The time of the first event, and the least time. */
  first: number;
  oldest: number;
  /** The partition's time when the first leap came. */
  firstLeapFrom: number;
}

/** A partition's event time. Format 1 has only `newest`. */
export interface TimeState {
  newest: number;
  time?: number;
  leaps?: number[];
  movedAt?: number;
}

/** Stored with each commit that changes it. */
export interface ReaderState extends TimeState {
  position: unknown;
  /** See `Partition.epoch`. */
  epoch?: number;
  /** The decoder's state is of use only to the format that made it. */
  format: string;
  decoder: unknown;
  times: unknown;
  offset: number;
  part: number;
  endSince: number | undefined;
}

// To the shard.

export type FromReader =
  | { type: 'events'; events: KeyedEvents }
  /** With `ended`, the reader no longer holds the watermark back. */
  | { type: 'tick'; reader: number; tick: PartitionTick; ended: boolean }
  /** In a cluster, the readers work out their own output watermarks. These are the least, by timeline. */
  | { type: 'watermarks'; watermarks: readonly number[]; newest: number; time: number };

export type ToShard =
  | FromReader
  /** Where could the watermarks go now? */
  | { type: 'status'; reply: Reply<NextWatermarks> }
  /** Move the watermarks, and give the events since the last commit to the key actors. */
  | { type: 'commit'; request: CommitRequest; reply: Reply<CommitAnswer> };

/** What one reader has read since the last barrier. */
export interface KeyedEvents {
  /** By rule index. */
  combiners: ReadonlyMap<number, Combiner>;
  /** Events that another thread has packed. Each list has one shuffle payload for each shard. */
  payloads: readonly Uint8Array[][];
  /** The least time among the events that came on time. */
  earliest: number;
}

/** A `flush` closes every window that earlier commits left open. The `last` commit also asks for last rows. */
export type CommitKind = 'usual' | 'flush' | 'last';

export interface CommitRequest {
  commit: number;
  kind: CommitKind;
  /** Move the watermarks past all that is open, whatever the ticks say. In a cluster, the readers do that instead. */
  forced: boolean;
  /** The models of anomaly rules, and by timeline, the watermark up to which they are known. */
  models: ModelVersions;
  ceilings: ReadonlyMap<number, number>;
}

export interface TimelineTime extends Tick {
  /** The watermark that closes the rule's windows, reports its absences and resolves its alerts. */
  drain: number;
}

/** One of the commits that share a move of the watermarks, and so its part of the keys. */
export interface Slice {
  index: number;
  count: number;
}

/**
 * A move of the watermarks that wakes too many keys for one commit. No event is read until it is done, and until then
 * the timelines keep their old ticks.
 */
export interface Sweep {
  next: Slice;
  ticks: readonly Tick[];
  /** The input has ended, and every window is closed. */
  last: boolean;
}

/** A shard's event time, as of a commit. */
export interface ShardTime {
  timelines: readonly TimelineTime[];
  /** The newest event's time, and the greatest time of any partition. */
  newest: number;
  time: number;
  /** The watermark that closes every window. */
  closing: number;
  /** By rule index, the earliest event time since the rule was added. */
  since: readonly number[];
  sweep?: Sweep;
}

export interface ShardStatus extends Pick<ShardTime, 'closing'> {
  /** These three are by timeline. The clock moves a watermark for `dues`, but not for the timers of late events. */
  drains: readonly number[];
  dues: readonly number[];
  lateDues: readonly number[];
  actors: number;
  /** By rule index, how many states are in the store. */
  states: readonly number[];
}

export interface CommitAnswer {
  time: ShardTime;
  /** Where the watermarks would have gone without the request's `ceilings`. */
  wanted: readonly number[];
  status: ShardStatus;
  /** The new states, timers and latches, not yet written. */
  changes: Changes;
}

// To a key actor: one message in each batch that has events for the key, or in which one of its timers is due.

/** The same for every key in a batch. */
export interface BatchHeader {
  readonly commit: number;
  /** By timeline: the ticks of the last commit, which is in the store by now, and the ticks of this commit. */
  readonly committed: readonly Tick[];
  readonly ticks: readonly Tick[];
  /** The input has ended, and every window is closed. */
  readonly last: boolean;
  /** Only the keys of this slice move to `ticks`. The batch has no events. */
  readonly slice?: Slice;
  /** By rule index, the time before which `learn` raises no alert. */
  readonly learnsUntil: readonly number[];
  readonly models: ModelVersions;
}

export interface ToKey {
  header: BatchHeader;
  report: Report;
  inputs: readonly KeyedItems[];
  reply: Reply<KeyAnswer>;
}

export interface KeyAnswer extends Pick<ShardTime, 'closing'> {
  /** A timeline, then the watermark that drains one of the actor's states, and so on. */
  drains: number[];
  results: readonly Result[];
  writes: WriteList;
  timers: readonly { due: number; rule: number; key: string }[];
  /** How many states the actor now has. */
  states: number;
}

// To the trigger.

/** A record that could not be read, or that a rule could not take. `at.time` is when it was read. */
export interface Invalid {
  type: 'invalid';
  reason: string;
  raw: string;
  at: Order;
}

export type ToTrigger =
  /** From a reader: the results of rules with no state, and late and invalid events. They are written at once. */
  | { type: 'stateless'; results: readonly (Result | Invalid)[] }
  /** Records that the trigger of another thread or process has written. */
  | { type: 'records'; written: Partial<Written> }
  /** From the shard: a commit's ticks, then the key actors' results, then its end. Alerts go out in time order. */
  | { type: 'begin'; ticks: readonly Tick[] }
  | { type: 'results'; results: readonly Result[] }
  | { type: 'end'; commit: number; slice?: Slice; reply: Reply<LatchAnswer> }
  /** How many latches would these ticks wake? A count of `enough` or less may be too high. */
  | { type: 'count'; ticks: readonly Tick[]; enough: number; reply: Reply<number> }
  /** Hand over the records since the last `take`. */
  | { type: 'take'; reply: Reply<Omit<Written, 'counts'>> };

export interface LatchAnswer extends Pick<ShardStatus, 'drains' | 'dues'> {
  writes: WriteList;
}

// To a sink actor: the outbox may have more records.

export type ToSink = 'deliver';
