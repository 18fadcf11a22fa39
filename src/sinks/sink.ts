// The interface of every sink. The sink's actor filters the records, retries, and commits the offset.
import type { Clock } from '../base/clock';
import type { Log } from '../base/log';
import type { Problems } from '../base/problems';
import type { RecordBatch } from '../rules/records/batch';
import type { Refusal } from '../rules/records/refusal';

/** One outbox entry, cut down to the records that the sink asks for. Never empty. */
export interface Delivery {
  /** Rises within a store, from 1 and with gaps. The same sequence always has the same records. */
  sequence: number;
  /** For versioned upserts. Rises with `sequence`, and keeps rising if the store is replaced. Below 2^53. */
  version: number;
  records: RecordBatch;
}

export interface SinkContext {
  pipeline: string;
  /** Tells the pipeline's sinks apart, and is the same from run to run. Letters, digits and dashes only. */
  name: string;
  /** A random id, made when the state folder is created. */
  storeId: string;
  clock: Clock;
  log: Log;
  /** These outlast the connection. The sink's actor itself reports outages and refusals. */
  problems: Problems;
  /** The sink state that was stored last, if any. The sink may have written more records after that. */
  state: unknown;
}

/** For a sink that collects many writes into one file. The records stay in the outbox until the file is sealed. */
export interface Roll {
  /** When to seal, by the clock. Infinity if nothing is collected; -Infinity if the files are full. */
  dueAt(): number;
  /**
   * Stores the collected records where readers do not see them. The sink state then says where, and is synced with the
   * committed offset.
   */
  seal(): Promise<void>;
  /** Makes the sealed records visible. `open` must do the same if the stored sink state lists sealed records. */
  publish(): Promise<void>;
}

/** A sink serves one connection. After any error it is closed, and a new sink is made after a back-off. */
export interface Sink {
  /**
   * Connects. A sink that keeps its offset in the destination returns the last sequence that the destination holds from
   * this store. An error is an outage, unless it is a FatalError.
   */
  open(context: SinkContext): Promise<number | void>;
  /**
   * Resolves once the destination has stored the records, except those that it refused. After an error or a crash,
   * writing starts again from the first delivery after the committed offset. The deliveries may then be grouped
   * differently.
   */
  write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]>;
  readonly roll?: Roll;
  /** Called instead of `open`. Throws if the destination cannot be reached or used. Writes and creates nothing. */
  check?(context: SinkContext): Promise<void>;
  /**
   * The sink state: plain data to store with the committed offset. It is read after `open` and synced before any write,
   * and it is read again after each write.
   */
  state?(): unknown;
  /** Leaves nothing running, and does not throw. If `open` or `write` is pending, that call must settle soon. */
  close(): Promise<void>;
}
