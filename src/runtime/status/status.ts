// The current status of a running pipeline. Times are in ms, and -Infinity if there is no value yet.
import type { PartitionReport } from '../../actors/reader/handle';
import type { Counters } from '../../base/counters';
import type { ModelVersions } from '../../rules/anomaly/scoring';
import type { Health } from './health';

export interface SinkStatus {
  name: string;
  /** How many records the sink has not processed yet. */
  backlog: number;
  down: boolean;
  /** The age of the oldest record in the backlog, or 0. */
  oldest: number;
  /** Records that `when_full: drop_oldest` has dropped, and records that the sink has refused, in this run. */
  dropped: number;
  refused: number;
  /** Why the sink is down, or else why it refuses records. */
  reason?: string;
}

export interface ShardProgress {
  shard: number;
  /** False while the shard is being restored. */
  ready: boolean;
  watermark: number;
  keys: number;
  /** How long the shard's next shuffle message has waited. */
  delay: number;
}

export interface Status {
  /** The pipeline has started, and is not stopping. */
  ready: boolean;
  /** A sink's backlog is past its bound, so nothing is read. */
  paused: boolean;
  /** Events a second, once a full batch has been measured. */
  estimate: number | undefined;
  watermark: number;
  /** Keys that have state, counted once per rule, and key actors in memory. */
  keys: number;
  actors: number;
  sinks: SinkStatus[];
  modelVersions?: ModelVersions;
  /** In a cluster, `partitions` and `shards` list only the tasks of this process. */
  partitions: PartitionReport[];
  shards?: ShardProgress[];
  /** In a cluster: by input's name, the time of its furthest partition in any process. */
  inputTimes?: ReadonlyMap<string | undefined, number>;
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
