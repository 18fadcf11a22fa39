// What every sink does. Its actor does the filtering, the retries and the bookkeeping.
import type { Clock } from '../base/clock';
import type { Log } from '../base/log';
import type { RecordBatch } from '../rules/records/batch';
import type { Refusal } from '../rules/records/refusal';

/** One outbox entry, cut down to the records that the sink asks for. Never empty. */
export interface Delivery {
  /** Rises from 1 within a store, with gaps. The same number always has the same records. */
  sequence: number;
  /** Rises with `sequence`, and from one store to the next: for versioned upserts. Below 2^53. */
  version: number;
  records: RecordBatch;
}

export interface SinkContext {
  pipeline: string;
  /** Tells the pipeline's sinks apart, and is the same from run to run. Letters, digits and dashes only. */
  name: string;
  /** Random, and made with the state folder. */
  storeId: string;
  clock: Clock;
  log: Log;
  /** The last `note` that was stored, if any. Writes may have followed it. */
  note: unknown;
}

/** For a sink that gathers many writes into one. Until they are sealed, their records stay in the outbox. */
export interface Roll {
  /** The clock's time at which to seal; Infinity if nothing is gathered. */
  dueAt(): number;
  /** Stores what is gathered, out of sight. The sink's `note` then says where, and is synced with its progress. */
  seal(): Promise<void>;
  /** Makes it seen. `open` must do the same for a note that it finds. */
  publish(): Promise<void>;
}

/** Made for one connection: after any error it is closed, and a new one is made after a back-off. */
export interface Sink {
  /**
   * Connects. A sink that keeps its place where it writes returns the last sequence that the destination holds from
   * this store. An error is an outage, unless it is a FatalError.
   */
  open(context: SinkContext): Promise<number | void>;
  /**
   * Resolves once the destination has kept the records, but for those it refused. After an error or a crash, writing
   * starts again from the first delivery after the stored note, though perhaps grouped otherwise.
   */
  write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]>;
  readonly roll?: Roll;
  /** In place of `open`: throws if the destination cannot be reached or used. Writes and creates nothing. */
  check?(context: SinkContext): Promise<void>;
  /** Plain data to store with the sink's progress. Taken after `open`, and synced before any write; and after each write. */
  note?(): unknown;
  /** Leaves nothing running, and does not throw. It may be called while `open` or `write` is pending, which must then settle soon. */
  close(): Promise<void>;
}
