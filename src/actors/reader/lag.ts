// How long a partition's unread records have been there, from looks at where it ends. Places are offsets or bytes.

/** Past this many looks, every other one is forgotten. */
const MOST_LOOKS = 1024;

export class LagTracker {
  /** The place that has been read up to, and the end as last seen. */
  done = 0;
  end = 0;
  /** What lies before `ends[i]` was there by `times[i]`. All are past `done`. */
  private ends: number[] = [];
  private times: number[] = [];

  update(done: number, end: number, now: number): void {
    const { ends, times } = this;
    this.done = done;
    this.end = end;
    // A file may have been cut short, or a topic made anew.
    while (ends.length > 1 && ends[ends.length - 2] >= end) for (const list of [ends, times]) list.pop();
    if (ends.length > 0 && ends[ends.length - 1] >= end) ends[ends.length - 1] = end;
    else times[ends.push(end) - 1] = now;
    while (ends.length > 0 && ends[0] <= done) for (const list of [ends, times]) list.shift();
    if (ends.length < MOST_LOOKS) return;
    this.ends = ends.filter((_, i) => i % 2 === 1);
    this.times = times.filter((_, i) => i % 2 === 0);
  }

  /** That of the oldest unread record, in ms. */
  delay(now: number): number {
    return this.times.length > 0 ? now - this.times[0] : 0;
  }

  /** The place up to which records were there before a time. */
  before(time: number): number {
    return this.ends[this.times.findLastIndex((at) => at < time)] ?? this.done;
  }
}
