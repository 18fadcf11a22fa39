// How things stand in a running pipeline, at the moment of asking. Times are in ms, and -Infinity where there is none yet.
import type { Eras } from '../rules/anomaly';
import type { PartitionStatus } from '../sources/source';
import type { Spread } from './arrivals';
import type { Health } from './health';
import type { Tally } from './tally';

export interface PartitionView {
  /** The name of its source in `sources`. */
  input?: string;
  /** The topic or file name. */
  source: string;
  partition: number;
  status: PartitionStatus | 'idle';
  /** What it has yet to read. */
  lag: number;
  unit: 'messages' | 'bytes';
  /** For how long its oldest unread record has been there. */
  delay: number;
  watermark: number;
  /** The clock less the events' times, in the last batch that had any. */
  arrival: Spread | null;
}

export interface SinkView {
  name: string;
  /** The records that it has yet to look at. */
  backlog: number;
  down: boolean;
}

export interface ShardView {
  shard: number;
  /** False while it is being restored. */
  ready: boolean;
  watermark: number;
  keys: number;
  /** For how long its next mail has waited. */
  delay: number;
}

export interface View {
  /** It has started, and is not stopping. */
  ready: boolean;
  /** A sink's backlog is past its bound, so nothing is read. */
  paused: boolean;
  /** Events a second, once a full batch has shown it. */
  estimate: number | undefined;
  watermark: number;
  /** Keys that have state, counted once per rule, and key actors in memory. */
  keys: number;
  actors: number;
  sinks: SinkView[];
  eras?: Eras;
  /** In a cluster, these two are this process's own. */
  partitions: PartitionView[];
  shards?: ShardView[];
}

/** One engine, or a process's part in a cluster. */
export interface Watched {
  readonly tally: Tally;
  readonly health: Health;
  view(): View;
}

export function nameOf({ input, source, partition, unit }: PartitionView): string {
  return `${input === undefined ? '' : `${input}: `}${source}${unit === 'messages' ? `/${partition}` : ''}`;
}
