// What listeners are told after each commit.

export interface Progress {
  /** The commit's number, which carries on from run to run. */
  batch: number;
  /** Events read, and records made, in this batch. */
  rows: number;
  records: number;
  /** Events a second: since the batch before, and while working on this one. */
  rates: { input: number; processing: number };
  /** Milliseconds spent reading, in the key actors and the trigger, and writing the commit. */
  durations: { read: number; process: number; save: number };
  /** What the source has yet to read: messages, or for files, bytes. */
  lag: number;
  /** Null until every partition has had an event or gone idle. */
  watermark: string | null;
  /** Keys that have state, counted once per rule, and key actors in memory. */
  state: { keys: number; actors: number };
  /** Since the start of this run. */
  totals: { read: number; invalid: number; late: number; alerts: number };
  /** `backlog` counts the records that the sink has yet to look at. */
  sinks: { name: string; backlog: number; down: boolean }[];
}
