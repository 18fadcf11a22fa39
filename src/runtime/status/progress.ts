// What listeners are told after each commit.
import type { PartitionReport } from '../../actors/reader/handle';
import type { Durations } from '../flow/batch-sizer';
import type { SinkStatus } from './status';

export interface Progress {
  /** The commit's number, which continues from run to run. */
  batch: number;
  /** Events read, and records made, in this batch. */
  rows: number;
  records: number;
  /** Events a second: since the previous batch, while processing this batch, and as estimated for sizing batches. */
  rates: { input: number; processing: number; estimate: number | null };
  /**
   * Milliseconds spent reading, waiting for the previous commit, in the key actors and the trigger, and writing the
   * commit.
   */
  durations: Durations;
  /** What the source has yet to read: messages, or for files, bytes. */
  lag: number;
  /** For how many milliseconds the oldest unread record has been there. */
  delay: number;
  /** Null until every partition has had an event or gone idle. */
  watermark: string | null;
  /** Keys that have state, counted once per rule, and key actors in memory. */
  state: { keys: number; actors: number };
  /** Since the start of this run. `alerts` leaves out the `late_alerts`. */
  totals: { read: number; invalid: number; late: number; shed: number; alerts: number; late_alerts: number };
  sinks: SinkStatus[];
  partitions: (Omit<PartitionReport, 'watermark'> & { watermark: string | null })[];
  /** In a cluster: this process's shards. */
  shards?: number[];
}

/** How long a batch took, in ms. */
export const busyTime = ({ read, process, save }: Durations): number => read + process + save;
