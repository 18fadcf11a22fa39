// One partition's event time: how far it has got, and so its watermark and its tick.
import type { PartitionStatus } from '../../io/source';
import type { Input } from '../../plan/plan';
import type { PartitionTick } from '../../rules/watermark';
import type { ReaderState } from '../protocol';

export class EventTime {
  /** The greatest and least times among the partition's valid events. `oldest` is not stored. */
  newest: number;
  oldest = Infinity;
  /** The clock's time since which the partition has stayed at its end. */
  endSince: number | undefined;

  constructor(
    private readonly options: Input['time'],
    saved: ReaderState | undefined,
  ) {
    this.newest = saved?.newest ?? -Infinity;
    this.endSince = saved?.endSince;
  }

  /** Events before this time are late. `closed` is the shard's watermark. */
  watermark(closed: number): number {
    return Math.max(this.newest - this.options.watermark, closed);
  }

  observe(time: number): void {
    if (time < this.oldest) this.oldest = time;
    if (time > this.newest) this.newest = time;
  }

  /** A paused partition is never idle. */
  tick(status: PartitionStatus, paused: boolean, now: number): PartitionTick {
    const atEnd = status === 'end' || status === 'finished';
    // A backlog that yields no event, such as the moment before the first fetch, does not start the wait again.
    if (atEnd) this.endSince ??= now;
    else if (status === 'unreachable') this.endSince = undefined;
    return {
      newest: this.newest,
      watermark: this.watermark(-Infinity),
      endSince: atEnd && !paused ? this.endSince : undefined,
      idle: this.options.idle,
    };
  }
}
