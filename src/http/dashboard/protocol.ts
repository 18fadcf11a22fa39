// What the dashboard is told. Times are in ms, and null where there is none yet.

export interface Finding {
  topic: string;
  text: string;
  /** Records are not getting through. */
  grave: boolean;
}

/** One second of the pipeline's life. */
export interface Sample {
  at: number;
  /** Events a second: arriving at the source, and while being worked on. */
  input: number;
  processing: number | null;
  /** The mean and the longest. */
  batch: number | null;
  slowest: number | null;
  delay: number;
}

/** One second of a rule's life: each value's mean and greatest, over all its keys' evaluations. */
export interface RuleSample {
  at: number;
  matched: number;
  values: ([mean: number, max: number] | null)[];
}

export interface AlertLine {
  id: string;
  time: string;
  rule: string;
  severity: string;
  message: string;
  key: string;
  resolved: boolean;
}

export interface PartitionLine {
  name: string;
  status: string;
  lag: number;
  unit: string;
  delay: number;
  watermark: number | null;
  arrival: { p50: number; p99: number; max: number } | null;
}

/** An anomaly rule's model. Its age counts from its newest training row. */
export interface ModelLine {
  rule: string;
  rows: number | null;
  age: number | null;
  drift: { feature: string; distance: number } | null;
}

export interface State {
  pipeline: string;
  startedAt: number;
  now: number;
  ready: boolean;
  findings: Finding[];
  trigger: number;
  watermark: number | null;
  totals: { read: number; late: number; shed: number; invalid: number; alerts: number; keys: number };
  /** Those after the time that was asked for. */
  samples: Sample[];
  /** The furthest behind, and how many there are in all. */
  partitions: PartitionLine[];
  partitionCount: number;
  /** How many events were out of order by up to each bound, and more than the one before. `allowed` is `time.watermark`. */
  disorder: { bounds: number[]; counts: number[]; allowed: number };
  hotKeys: { rule: string; key: string; rate: number }[];
  /** The busiest, and how many there are in all. */
  rules: { name: string; matched: number; alerts: number; late: number }[];
  ruleCount: number;
  /** The rule that was asked for, or else the first. */
  rule: { name: string; values: string[]; samples: RuleSample[] } | null;
  /** Newest first. */
  alerts: AlertLine[];
  models: ModelLine[];
  sinks: { name: string; backlog: number; down: boolean }[];
  shards?: { shard: number; ready: boolean; watermark: number | null; keys: number; delay: number }[];
}
