// The data that the server sends to the dashboard. Times are in ms, and null if there is none yet.

export interface ProblemLine {
  kind: string;
  subject: string;
  severity: string;
  cause: string;
  advice: string;
  since: number;
  until?: number;
}

/** The pipeline's figures for one second. */
export interface Sample {
  at: number;
  /** Events a second: `input` is the rate at the source, and `processing` is the rate while the pipeline is busy. */
  input: number;
  processing: number | null;
  /** The mean and the longest batch time. */
  batch: number | null;
  slowest: number | null;
  delay: number;
}

/** A rule's figures for one second: each value's mean and maximum, over the evaluations of all keys. */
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
  late: boolean;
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
  status: 'healthy' | 'degraded' | 'unhealthy' | 'starting' | 'stopping';
  problems: ProblemLine[];
  /** The problems that ended in the last hour, newest first. */
  ended: ProblemLine[];
  trigger: number;
  watermark: number | null;
  totals: {
    read: number;
    late: number;
    shed: number;
    invalid: number;
    alerts: number;
    lateAlerts: number;
    keys: number;
  };
  /** The samples after the time that was asked for. */
  samples: Sample[];
  /** The partitions that are furthest behind, and how many partitions there are in all. */
  partitions: PartitionLine[];
  partitionCount: number;
  /**
   * A histogram: `counts[i]` events were out of order by more than `bounds[i - 1]`, and at most `bounds[i]`. `allowed`
   * is `time.watermark`.
   */
  disorder: { bounds: number[]; counts: number[]; allowed: number };
  hotKeys: { rule: string; key: string; rate: number }[];
  /** The busiest rules, and how many rules there are in all. */
  rules: { name: string; matched: number; alerts: number; late: number; lateAlerts: number }[];
  ruleCount: number;
  /** The rule that was asked for, or else the first rule. */
  rule: { name: string; values: string[]; samples: RuleSample[] } | null;
  /** Newest first. */
  alerts: AlertLine[];
  models: ModelLine[];
  sinks: {
    name: string;
    backlog: number;
    down: boolean;
    oldest: number;
    refused: number;
    dropped: number;
    reason?: string;
  }[];
  shards?: { shard: number; ready: boolean; watermark: number | null; keys: number; delay: number }[];
}
