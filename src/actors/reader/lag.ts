// How long a partition's unread records have been there, from samples of its end position. Positions are offsets or bytes.
import type { Partition } from '../../io/source';

/** Past this many samples, every second sample is forgotten. */
const MOST_SAMPLES = 1024;

export class LagTracker {
  /** The position that has been read up to, and the end as last seen. */
  done = 0;
  end = 0;
  /** What lies before `ends[i]` was there by `times[i]`. All are past `done`. */
  private ends: number[] = [];
  private times: number[] = [];

  /** `bytesRead` is the position of a partition that has no offsets. */
  sample(partition: Partition, bytesRead: number, now: number): void {
    const { ends, times } = this;
    const done = partition.hasOffsets ? (partition.position() as number) : bytesRead;
    const end = done + (partition.lag() ?? 0);
    this.done = done;
    this.end = end;
    // A file may have been cut short, or a topic made anew.
    while (ends.length > 1 && ends[ends.length - 2] >= end) for (const list of [ends, times]) list.pop();
    if (ends.length > 0 && ends[ends.length - 1] >= end) ends[ends.length - 1] = end;
    else times[ends.push(end) - 1] = now;
    while (ends.length > 0 && ends[0] <= done) for (const list of [ends, times]) list.shift();
    if (ends.length < MOST_SAMPLES) return;
    this.ends = ends.filter((_, i) => i % 2 === 1);
    this.times = times.filter((_, i) => i % 2 === 0);
  }

  /** How long the oldest unread record has waited, in ms. */
  delay(now: number): number {
    return this.times.length > 0 ? now - this.times[0] : 0;
  }

  /** The position up to which records had arrived before a time. */
  before(time: number): number {
    return this.ends[this.times.findLastIndex((at) => at < time)] ?? this.done;
  }
}
