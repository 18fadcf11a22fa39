// The interface of every sink. The sink's actor filters the records, retries, and commits the offset.
import type { Clock } from '../base/clock';
import type { Log } from '../base/log';
import type { Problems } from '../base/problems';
import type { RecordBatch } from '../rules/records/batch';
import type { Refusal } from '../rules/records/refusal';
import type { SealedBatch } from '../rules/records/sealed';

/** One outbox entry, cut down to the records that the sink asks for. Never empty. */
export interface Delivery {
  /** Rises within a store, from 1 and with gaps. The same sequence always has the same records, less those acknowledged. */
  sequence: number;
  /** For versioned upserts. Rises with `sequence`, and keeps rising if the store is replaced. Below 2^53. */
  version: number;
  records: RecordBatch;
  /** The same records, for a sink that `takesSealed`. If this is present, reading `records` unpacks them. */
  sealed?: SealedBatch;
}

/** What a sink may know of a rule that raises alerts. */
export interface AlertingRule {
  /** It changes when the rule is reset. */
  id: number;
  /** Each of the rule's incidents ends in a `resolved` record, which the sink gets. */
  resolves: boolean;
  hold: number;
  isAbsence: boolean;
}

/** Plain data that a sink keeps from run to run. Changes are saved with the sink's next offset or acknowledgement. */
export interface SinkMemory {
  /** `owner` is the first part of the rule's key that the item is about, which decides its shard. */
  readonly items: ReadonlyMap<string, { owner: string; value: unknown }>;
  set(id: string, item: { owner: string; value: unknown }): void;
  delete(id: string): void;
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
  memory: SinkMemory;
  /** The most threads that the pipeline may use, with the main thread. The default is 1. */
  threads?: number;
  /** The rules whose alerts the sink gets, by name. */
  rules: ReadonlyMap<string, AlertingRule>;
}

/**
 * Saves the place within a write: the destination has taken this many more records of a delivery, or has refused one.
 * Those records are not handed to the sink again. Resolves to false if the write must return now, with the rest unsent.
 */
export type Acknowledge = (sequence: number, records: number, refusal?: Refusal) => Promise<boolean>;

/** Work that a sink does by the clock, between writes. An error is an outage. */
export interface Upkeep {
  /** Infinity if there is nothing to do. */
  dueAt(): number;
  run(): Promise<readonly Refusal[]>;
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
   * differently. A sink whose repeats people would see calls `acknowledge` as it goes, and does not return the refusals
   * that it has passed there.
   */
  write(deliveries: readonly Delivery[], acknowledge?: Acknowledge): Promise<readonly Refusal[]>;
  /** The sink can unpack records by itself, so it gets bigger writes. It never calls `acknowledge`. */
  readonly takesSealed?: boolean;
  readonly upkeep?: Upkeep;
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
