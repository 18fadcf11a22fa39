// The next watermark, from the readers' ticks. While all partitions are idle, the clock moves it too.

export interface PartitionTick {
  /** The newest time among the partition's valid events. */
  newest: number;
  /** The partition's own watermark. */
  watermark: number;
  /** The clock's time since which the partition has stayed at its end, if it is there. */
  endSince: number | undefined;
  /** How long the partition must stay there to be idle. */
  idle: number;
}

export interface Timeline {
  watermark: number;
  /** The watermark at which the next timer is due. */
  due: number;
  /** The watermark that closes all that is open. */
  drain: number;
}

export interface NextWatermark {
  watermark: number;
  /** The clock's time at which to look again, if no event comes. */
  recheckAt: number;
}

export function nextWatermark(
  ticks: Iterable<PartitionTick>,
  { watermark, due, drain }: Timeline,
  now: number,
): NextWatermark {
  let leastBusy = Infinity;
  let least = Infinity;
  let most = -Infinity;
  let quietSince = -Infinity;
  let recheckAt = Infinity;
  for (const tick of ticks) {
    const idleAt = (tick.endSince ?? Infinity) + tick.idle;
    if (idleAt > now) {
      leastBusy = Math.min(leastBusy, tick.watermark);
      recheckAt = Math.min(recheckAt, idleAt);
    } else if (tick.watermark > -Infinity) {
      quietSince = Math.max(quietSince, tick.endSince!);
    }
    least = Math.min(least, tick.watermark);
    most = Math.max(most, tick.watermark);
  }
  if (leastBusy < Infinity) return { watermark: Math.max(watermark, leastBusy), recheckAt };
  // All are idle. The watermark moves only to close something, so that a stream that resumes loses as few events as
  // possible.
  if (least < Infinity) watermark = Math.max(watermark, least);
  if (most === -Infinity || due > drain) return { watermark, recheckAt };
  const reached = Math.min(most + (now - quietSince), drain);
  if (reached >= due) return { watermark: Math.max(watermark, reached), recheckAt };
  return { watermark, recheckAt: quietSince + (due - most) };
}

/** The watermark that takes every rule past the newest event. */
export function pastAll(newest: number, rules: readonly { delay: number }[]): number {
  return newest + 1 + Math.max(...rules.map(({ delay }) => delay));
}
