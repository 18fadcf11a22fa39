// Where an engine's events come from: its own readers or, for a shard of a cluster, the shuffle topic.
import type { CommitKind, FromReader, ToTrigger } from '../actors/protocol';
import type { PartitionReport } from '../actors/reader/handle';
import type { Screeners } from '../actors/reader/screening/screeners';
import type { ActorSystem, Address } from '../actors/system';
import type { Clock } from '../base/clock';
import type { Counters } from '../base/counters';
import type { Log } from '../base/log';
import type { Problems } from '../base/problems';
import type { FlowOptions } from '../config/flow-schema';
import type { SourceHost } from '../io/source';
import type { Plan } from '../plan/plan';
import type { Store } from '../store/store';
import type { WriteList } from '../store/write-list';
import type { Readable } from './batch-loop';

/** The engine, as its input sees it. */
export interface InputContext extends Pick<SourceHost, 'storeId' | 'mode' | 'flush' | 'range' | 'wake' | 'fail'> {
  plan: Plan;
  flow: FlowOptions;
  store: Store;
  system: ActorSystem;
  shard: Address<FromReader>;
  trigger: Address<ToTrigger>;
  counters: Counters;
  screeners: Screeners | undefined;
  clock: Clock;
  log: Log;
  problems: Problems;
}

/** What an input adds to a commit. */
export interface InputCommit {
  writes: WriteList;
  /** Set where the readers decide the kind of commit, as they do in a cluster. */
  kind?: CommitKind;
  /** Call it once the commit is saved. */
  onSaved(): void;
}

export interface EngineInput {
  /** Resolves once every partition that exists now is known. */
  start(context: InputContext): Promise<void>;
  /** The engine is about to stop: accept no more events that cannot be read again. */
  finish?(): void;
  /** Leaves nothing running. It may be called at any time, even before `start`. */
  stop(): Promise<void>;

  /** What to read now, if anything. While the engine is paused, that is nothing. */
  next(now: number, paused: boolean): Readable | undefined;
  /** The clock's time at which `next` may have something to read without a wake-up. */
  readableAt?(): number;
  /** What holds events that a stop would lose. */
  notReplayable?(): Readable | undefined;
  /** Resolves once the shard has been sent an up-to-date tick for every partition. */
  sendTicks(paused: boolean): Promise<void>;
  /** Ends the batch. Resolves once the shard has been sent its events and ticks. */
  barrier(paused: boolean): Promise<InputCommit>;

  hasBacklog(): boolean;
  isFinished(): boolean;
  /** Whether there is something to save, even if no event came. */
  hasChanged(): boolean;
  reports(now: number): PartitionReport[];
}
