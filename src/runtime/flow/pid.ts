// The estimate of how many events a second the pipeline can take: a PID controller, as a pure function.

export interface Gains {
  kp: number;
  ki: number;
  kd: number;
}

export interface Estimate {
  /** Events a second. */
  rate: number;
  /** The error at the previous batch, and when that batch ended, in seconds. */
  error: number;
  at: number;
}

/** Times are in seconds. */
export interface Measurement {
  events: number;
  took: number;
  /** Time spent waiting for the previous batch. The source's backlog is not included. */
  waited: number;
  /** When the batch ended. */
  at: number;
  /** True if more could have been read. If not, the batch's fixed costs make the pipeline look slower than it is. */
  full: boolean;
}

const LEAST_RATE = 100;

/** `period` is the time that a batch should take. With no estimate, only `max_batch` bounds a batch. */
export function estimate(
  last: Estimate | undefined,
  { events, took, waited, at, full }: Measurement,
  period: number,
  { kp, ki, kd }: Gains,
): Estimate | undefined {
  if (events === 0 || took <= 0) return last;
  const speed = events / took;
  if (!last) return full ? { rate: Math.max(LEAST_RATE, speed), error: 0, at } : undefined;
  const error = last.rate - speed;
  const backlog = (waited * speed) / period;
  const change = at > last.at ? (error - last.error) / (at - last.at) : 0;
  const rate = Math.max(LEAST_RATE, last.rate - kp * error - ki * backlog - kd * change);
  return full || rate > last.rate ? { rate, error, at } : last;
}
