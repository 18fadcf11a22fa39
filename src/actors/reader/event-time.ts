// One partition's time: how far its events have got, leaving out those that no right clock can have dated.
import type { PartitionStatus } from '../../io/source';
import type { Input } from '../../plan/plan';
import type { PartitionTick } from '../../rules/watermark';
import type { TimesSeen, TimeState } from '../protocol';

/** In a backlog, a leap is believed once this many more events have agreed with it than have gone on from the old time. */
const LEAP_EVENTS = 512;

/** An event that is further than this ahead of its partition's time is a leap. */
export const longestStep = ({ time }: Input): number => time.watermark + time.max_future;

export class EventTime {
  /** The greatest time among the partition's valid events. */
  newest!: number;
  /** The partition's time. It leaves out leaps that are not believed, and is never more than `max_ahead` past the clock. */
  time!: number;
  /** The clock's time since which the partition has stayed at its end. */
  endSince: number | undefined;
  readonly seen: TimesSeen = { first: NaN, oldest: Infinity, firstLeapFrom: Infinity };
  /** The times of the leaps that are not yet believed, in the order in which they came. */
  private leaps!: number[];
  /** The clock's time when the partition's time last moved. */
  private movedAt!: number;
  private readonly delay: number;
  private readonly longestStep: number;

  constructor(
    private readonly input: Input,
    saved: TimeState = { newest: -Infinity },
  ) {
    this.delay = input.time.watermark;
    this.longestStep = longestStep(input);
    this.restore(saved);
  }

  /** The time that an event is judged by. An event that goes on from a leap is judged by that leap, believed or not. */
  timeFor(event: number): number {
    let { time } = this;
    if (this.leaps.length === 0 || event - time <= this.longestStep) return time;
    for (const leap of this.leaps) if (leap > time && leap - event <= this.longestStep) time = leap;
    return time;
  }

  /** Where the partition's watermark would be, had its time kept up with the clock since it last moved. */
  watermarkByClock(now: number): number {
    return (this.time === -Infinity ? now : this.time + Math.max(now - this.movedAt, 0)) - this.delay;
  }

  observe(time: number, now: number): void {
    const { seen, input } = this;
    if (time < seen.oldest) {
      if (seen.oldest === Infinity) seen.first = time;
      seen.oldest = time;
    }
    if (time > this.newest) this.newest = time;
    // A sender whose clock has stopped must not keep the partition from going idle.
    if (this.endSince !== undefined && time >= this.time - this.delay - input.time.max_lag) this.endSince = undefined;
    const credible = Math.min(time, now + input.maxAhead);
    if (credible - this.time > this.longestStep && this.time > -Infinity) return this.addLeap(credible, now);
    if (this.leaps.length > 0) this.leaps.shift();
    if (credible <= this.time) return;
    this.time = credible;
    this.movedAt = now;
  }

  get hasLeaps(): boolean {
    return this.leaps.length > 0;
  }

  /** As `observe`, for a row of ordinary events. `time` is the partition's time after them. */
  observeOrdinary(first: number, oldest: number, time: number, now: number): void {
    const { seen } = this;
    if (seen.oldest === Infinity) seen.first = first;
    seen.oldest = Math.min(seen.oldest, oldest);
    this.endSince = undefined;
    if (time <= this.time) return;
    this.newest = Math.max(this.newest, time);
    this.time = time;
    this.movedAt = now;
  }

  /** At the partition's end no event can contradict a leap. Returns whether there was one. */
  believeLeaps(): boolean {
    if (this.leaps.length === 0) return false;
    this.time = Math.max(this.time, ...this.leaps.splice(0));
    return true;
  }

  /** A partition that is paused or pending is never idle. A partition that is gone is idle at once. */
  tick(status: PartitionStatus, paused: boolean, now: number): PartitionTick {
    const atEnd = status === 'end' || status === 'finished' || status === 'gone';
    // A backlog that yields no valid event, such as the moment before the first fetch, does not start the wait again.
    if (atEnd) this.endSince ??= now;
    else if (status === 'unreachable' || status === 'pending') this.endSince = undefined;
    const tick = partitionTick(this.input, this, atEnd && !paused ? this.endSince : undefined);
    return status === 'gone' ? { ...tick, idle: 0 } : tick;
  }

  save(): Required<TimeState> {
    return { newest: this.newest, time: this.time, leaps: [...this.leaps], movedAt: this.movedAt };
  }

  restore({ newest, time = newest, leaps = [], movedAt = Infinity }: TimeState): void {
    this.movedAt = movedAt;
    this.newest = newest;
    this.time = time;
    this.leaps = [...leaps];
  }

  private addLeap(time: number, now: number): void {
    this.movedAt = now;
    this.seen.firstLeapFrom = Math.min(this.seen.firstLeapFrom, this.time);
    if (this.leaps.push(time) < LEAP_EVENTS) return;
    // The median, since some of the leaps may be strays even so. Those that go on from it are no longer leaps.
    const sorted = this.leaps.toSorted((a, b) => a - b);
    this.time = Math.max(this.time, sorted[sorted.length >> 1]);
    for (const leap of sorted) if (leap > this.time && leap - this.time <= this.longestStep) this.time = leap;
    this.leaps = this.leaps.filter((leap) => leap > this.time);
  }
}

export function partitionTick(
  input: Input,
  { newest, time = newest }: Pick<TimeState, 'newest' | 'time'>,
  endSince: number | undefined,
): PartitionTick {
  const { watermark: delay, idle, max_lag: maxLag } = input.time;
  return { input: input.index, newest, time, delay, endSince, idle, maxLag: idle === Infinity ? Infinity : maxLag };
}
