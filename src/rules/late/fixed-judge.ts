// Late events of tumbling and sliding windows: one bucket for each window, named by its end.
import type { Event } from '../event';
import { concludeWindow, newFrame } from '../frame';
import { endAfter, lastEndOf } from '../pane';
import type { FixedWindow } from '../rule';
import type { Owner } from '../state';
import { Total } from '../windows/total';
import { Buckets, MOST_BUCKETS, type Visit } from './buckets';
import type { Hearing, Judge } from './judge';

export class FixedJudge implements Judge {
  readonly buckets: Buckets<Total>;

  constructor(
    private readonly owner: Owner,
    private readonly window: FixedWindow,
  ) {
    this.buckets = new Buckets(MOST_BUCKETS + 8 * Math.ceil(window.length / window.step));
  }

  take(event: Event, visit: Visit, hearing: Hearing | undefined): void {
    const { owner, window } = this;
    const { rule, key } = owner;
    for (let end = endAfter(event.time, window); end <= lastEndOf(event.time, window); end += window.step) {
      const total = this.buckets.use(end, visit, () => new Total(rule, event.time));
      total.add(event);
      if (!hearing?.wants(end)) continue;
      const frame = newFrame(rule, key);
      total.fill(frame);
      // The late events say nothing about the window before.
      for (const { slot } of rule.priorMeasures) frame[slot] = null;
      concludeWindow(owner, frame, undefined, end, total.recent, true, hearing.effects);
    }
  }

  size(): number {
    return this.buckets.sum((total) => total.size() - 1);
  }

  save(): unknown {
    return this.buckets.save((total) => total.save());
  }

  load(saved: unknown): void {
    this.buckets.load(saved, (total) => Total.load(this.owner.rule, total));
  }
}
