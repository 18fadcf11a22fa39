// How things stand in a running pipeline, at the moment of asking. Times are in ms, and -Infinity where there is none yet.
import type { PartitionReport } from '../../actors/reader/handle';
import type { Counters } from '../../base/counters';
import type { ModelVersions } from '../../rules/anomaly/scoring';
import type { Health } from './health';

export interface SinkStatus {
  name: string;
  /** The records that it has yet to look at. */
  backlog: number;
  down: boolean;
}

export interface ShardProgress {
  shard: number;
  /** False while it is being restored. */
  ready: boolean;
  watermark: number;
  keys: number;
  /** For how long its next mail has waited. */
  delay: number;
}

export interface Status {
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
  sinks: SinkStatus[];
  modelVersions?: ModelVersions;
  /** In a cluster, these two are this process's own. */
  partitions: PartitionReport[];
  shards?: ShardProgress[];
}

/** One engine, or a process's part in a cluster. */
export interface Monitored {
  readonly counters: Counters;
  readonly health: Health;
  status(): Status;
}

export function nameOf({ input, source, partition, unit }: PartitionReport): string {
  return `${input === undefined ? '' : `${input}: `}${source}${unit === 'messages' ? `/${partition}` : ''}`;
}
