// The messages.
import type { PartitionStatus } from '../io/source';
import type { Spread } from './reader/arrivals';

export interface PartitionReport {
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
