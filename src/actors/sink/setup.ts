// What a sink actor is made of.
import type { Clock } from '../../base/clock';
import type { Counters } from '../../base/counters';
import type { Log } from '../../base/log';
import type { Problems } from '../../base/problems';
import type { RecordBatch, Tag } from '../../rules/records/batch';
import type { Refusal } from '../../rules/records/refusal';
import type { AlertingRule, Sink, SinkMemory } from '../../sinks/sink';
import type { Outbox } from '../../store/outbox';
import type { ActorSystem } from '../system';

/** One of a pipeline's sinks, before it is connected. */
export interface SinkFactory {
  name: string;
  wants(tag: Tag): boolean;
  /** The sink has a `roll`: it collects many writes into one file. */
  rolls?: boolean;
  /** When its backlog is full, the sink loses its oldest records instead of pausing the source. */
  dropsOldest?: boolean;
  /** It is no problem if the records wait, as in a replay. */
  mayWait?: boolean;
  /** A hash of the sink's options. */
  settings?: string;
  /** Brings what the sink remembers up to date with `resolved` records that are dropped, and so never reach it. */
  missResolved?(records: RecordBatch, memory: SinkMemory): void;
  create(): Promise<Sink>;
}

export interface SinkSetup {
  system: ActorSystem;
  outbox: Outbox;
  pipeline: string;
  storeId: string;
  /** The rules whose alerts pass a sink's filter. */
  rulesFor(wants: SinkFactory['wants']): ReadonlyMap<string, AlertingRule>;
  clock: Clock;
  log: Log;
  problems: Problems;
  counters: Pick<Counters, 'ofSink'>;
  /** The bound of each sink's backlog. */
  maxBytes: number;
  /** The most threads that the pipeline may use. */
  threads?: number;
  /** Saves the records that a sink refused. */
  refuse(sink: string, refusals: readonly Refusal[]): Promise<void>;
  /** Called when the sink has made progress, has gone down or has come back. */
  changed(): void;
  fail(error: unknown): void;
}
