// Does the scanner's work on time for many events at once. That is possible for ordinary events: those that are valid,
// in range, late for no rule, not ahead of the clock, and no further ahead of the partition's time than the watermark.
import type { Arrivals } from './arrivals';
import type { ClockWatch } from './clock-watch';
import type { EventTime } from './event-time';
import type { ReaderOutput } from './output';
import type { ScanSetup } from './scanner';

export class OrdinaryEvents {
  constructor(
    private readonly setup: ScanSetup,
    private readonly eventTime: EventTime,
    private readonly clocks: ClockWatch,
    private readonly arrivals: Arrivals,
    private readonly output: ReaderOutput,
  ) {}

  /**
   * Takes the events from `from` on, up to the first that is not ordinary or has NaN for its time, and returns that
   * index. It sets `watermarks` to the partition's watermark at each event. `closed` has the shard's watermarks.
   */
  take(
    times: Float64Array,
    watermarks: Float64Array,
    from: number,
    to: number,
    closed: readonly number[],
    now: number,
  ): number {
    const { eventTime, arrivals, output } = this;
    const { input, range, counters } = this.setup;
    if (eventTime.hasLeaps || !this.clocks.isAtRest) return from;
    const { disorder } = counters;
    const delay = input.time.watermark;
    const most = Math.min(now + Math.min(input.maxAhead, input.time.max_future), range.to - 1);
    let least = range.from;
    for (const timeline of input.timelines) least = Math.max(least, closed[timeline]);
    const pipelineClosed = closed[0];
    let [newest, oldest, earliest] = [eventTime.time, Infinity, output.earliest];
    let at = from;
    for (; at < to; at++) {
      const time = times[at];
      if (!(time >= least && time <= most && Math.abs(newest - time) <= delay)) break;
      watermarks[at] = newest - delay;
      disorder.add(newest > time ? newest - time : 0);
      arrivals.add(now - time);
      if (time > newest) newest = time;
      if (time < oldest) oldest = time;
      if (time < earliest && time >= pipelineClosed) earliest = time;
    }
    if (at === from) return at;
    output.earliest = earliest;
    eventTime.observeOrdinary(times[from], oldest, newest, now);
    return at;
  }
}
