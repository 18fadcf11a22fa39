// Where an engine's batches come from: its own readers, or for a shard of a cluster, the shuffle.
import type { Batch } from '../actors/batch';
import type { PartitionReport } from '../actors/protocol';
import type { Source, SourceHost } from '../io/source';
import type { PartitionTick } from '../rules/watermark';
import type { Changes } from '../store/store';

/** A `flush` closes every window that earlier commits left open; the `last` one also asks for last rows. */
export type CommitKind = 'usual' | 'flush' | 'last';

export interface Readable {
  /** Adds a chunk or so to the batch. */
  read(batch: Batch): Promise<void>;
}

export interface Inflow {
  /** What to read now, if anything. */
  next(): Readable | undefined;
  /** What holds events that a stop would lose. */
  fleeting(): Readable | undefined;
  hasBacklog(): boolean;
  isFinished(): boolean;
  /** Whether there is something to save, even if no event came. */
  hasChanged(): boolean;
  look?(now: number, paused: boolean): void;
  view?(now: number): PartitionReport[];
  ticks(now: number, paused: boolean): PartitionTick[];
  newest(): number;
  /** The kind of the commit that is about to be saved, where that is decided elsewhere. */
  ending?(): CommitKind;
  /** Returns the positions that changed. */
  save(changes: Changes): Map<string, unknown>;
}

/** An inflow that needs no readers, and so takes the place of the source too. */
export interface Feed extends Inflow, Omit<Source, 'start'> {
  start(host: Pick<SourceHost, 'wake' | 'fail'>): Promise<void>;
}
