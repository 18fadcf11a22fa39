// The next watermarks, from the readers' ticks. Each rule with state has its own, so it waits only for its own sources.

export interface PartitionTick {
  /** The index of the partition's source. */
  input: number;
  /** The newest time among the partition's valid events, and the partition's time, which can be less. */
  newest: number;
  time: number;
  /** The source's `time.watermark`. */
  delay: number;
  /** The clock's time since which the partition has stayed at its end, if it is there. */
  endSince: number | undefined;
  /** How long the partition must stay there to be idle, and how far it may be behind the others while it is there. */
  idle: number;
  maxLag: number;
}

/**
 * What one watermark belongs to. Timeline 0 is the pipeline's, which is shown to the operator. Each other timeline
 * belongs to a rule with state, and to the hidden rules that serve it.
 */
export interface Timeline {
  rule: number | undefined;
  /** The indexes of the sources that it waits for. Equal lists are the same object. */
  inputs: readonly number[];
  /** The timelines of the rules that feed it, directly or not. */
  upstream: readonly number[];
}

export interface TimelineState {
  watermark: number;
  /** The watermark at which the next timer is due, and the watermark that closes all that is open. */
  due: number;
  drain: number;
}

export interface NextWatermarks {
  /** By timeline. */
  watermarks: number[];
  /** The clock's time at which to look again, if no event comes. */
  recheckAt: number;
}

/** What a set of partitions allows. */
interface Allowance {
  watermark: number;
  recheckAt: number;
  /** If no partition holds time back: the clock may move the watermark on, `from` a watermark `since` a time. */
  quiet?: { from: number; since: number };
}

function allowanceOf(ticks: readonly PartitionTick[], now: number): Allowance {
  const front = ticks.reduce((most, { time }) => Math.max(most, time), -Infinity);
  let [least, leastHolding, level, since, recheckAt] = [Infinity, Infinity, Infinity, -Infinity, Infinity];
  for (const { time, delay, endSince = Infinity, idle, maxLag } of ticks) {
    const isIdle = endSince + idle <= now;
    const lags = endSince < Infinity && time > -Infinity && front - time > delay + maxLag;
    least = Math.min(least, time - delay);
    // A partition that holds nothing back counts as level with the others, and keeps its declared delay.
    if (isIdle || lags) level = Math.min(level, front - delay);
    else leastHolding = Math.min(leastHolding, time - delay);
    if (!isIdle) recheckAt = Math.min(recheckAt, endSince + idle);
    else if (time > -Infinity) since = Math.max(since, endSince);
  }
  if (leastHolding < Infinity) return { watermark: Math.min(leastHolding, level), recheckAt };
  if (front === -Infinity) return { watermark: -Infinity, recheckAt };
  return { watermark: least, recheckAt, quiet: { from: level, since } };
}

export function nextWatermarks(
  timelines: readonly Timeline[],
  ticks: readonly PartitionTick[],
  states: readonly TimelineState[],
  now: number,
): NextWatermarks {
  const allowances = new Map<Timeline['inputs'], Allowance>();
  let recheckAt = Infinity;
  const own = timelines.map(({ inputs }, timeline) => {
    if (!allowances.has(inputs))
      allowances.set(
        inputs,
        allowanceOf(
          ticks.filter(({ input }) => inputs.includes(input)),
          now,
        ),
      );
    const allowance = allowances.get(inputs)!;
    const { quiet } = allowance;
    const { due, drain } = states[timeline];
    const watermark = Math.max(states[timeline].watermark, allowance.watermark);
    recheckAt = Math.min(recheckAt, allowance.recheckAt);
    // The clock moves a watermark only to close something, so that a stream that starts again has few late events.
    if (!quiet || due > drain) return watermark;
    const reached = Math.min(quiet.from + (now - quiet.since), drain);
    if (reached >= due) return Math.max(watermark, reached);
    recheckAt = Math.min(recheckAt, quiet.since + (due - quiet.from));
    return watermark;
  });
  return { watermarks: inStep(timelines, own), recheckAt };
}

/** Moves each rule up to the rules that it feeds, which must not get its results late, and the pipeline up to its slowest rule. */
export function inStep(timelines: readonly Timeline[], own: readonly number[]): number[] {
  const watermarks = [...own];
  timelines.forEach(({ upstream }, timeline) => {
    for (const feeder of upstream) watermarks[feeder] = Math.max(watermarks[feeder], own[timeline]);
  });
  if (timelines.length > 1) watermarks[0] = Math.max(own[0], Math.min(...watermarks.slice(1)));
  return watermarks;
}

/** Keeps each watermark at or below its ceiling, and at or below the watermarks of the rules that feed it. */
export function belowCeilings(
  timelines: readonly Timeline[],
  wanted: readonly number[],
  ceilings: ReadonlyMap<number, number>,
): number[] {
  return timelines.map(({ upstream }, timeline) =>
    Math.min(wanted[timeline], ...[timeline, ...upstream].map((each) => ceilings.get(each) ?? Infinity)),
  );
}

/** The watermark that has every rule past the newest event. */
export function pastAll(newest: number, rules: readonly { delay: number }[]): number {
  return newest + 1 + Math.max(...rules.map(({ delay }) => delay));
}
