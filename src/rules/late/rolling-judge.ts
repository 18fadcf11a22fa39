// Late events of a rolling window or a sequence. Bucket n evaluates the events in the nth stretch of one window's
// length, and also keeps those of the stretch before. So each window lies wholly in one bucket.
import { compareOrder, countBefore, type Event } from '../event';
import { newFrame } from '../frame';
import { loadEvents, saveEvents } from '../saved-events';
import type { Owner } from '../state';
import type { Cursor } from '../windows/cursor';
import { Buckets, type Visit } from './buckets';
import type { Hearing, Judge } from './judge';

interface Bucket {
  /** In event order. */
  events: Event[];
  cursor: Cursor | undefined;
}

/**
 * An event out of order is in several windows. In a bucket of up to this many events all of them are evaluated again.
 * In a bigger bucket only the newest window is.
 */
const MOST_STEPS_BACK = 1024;

const isBig = ({ events }: Bucket): boolean => events.length > MOST_STEPS_BACK;

export class RollingJudge<Window extends { type: string; length: number }> implements Judge {
  readonly buckets = new Buckets<Bucket>();

  constructor(
    private readonly owner: Owner,
    private readonly window: Window,
    private readonly Cursor: new (owner: Owner, window: Window, at: number) => Cursor,
  ) {}

  take(event: Event, visit: Visit, hearing: Hearing | undefined): void {
    const { length } = this.window;
    if (length === 0) return this.insert({ events: [], cursor: undefined }, -Infinity, event, hearing);
    const own = Math.floor(event.time / length);
    // The sender has moved on from the bucket before, so a flood need not be kept there for the length of a pause.
    this.buckets.shorten(own - 1, visit.now + length / 4, isBig);
    for (const name of [own, own + 1]) {
      const bucket = this.buckets.use(name, visit, () => ({ events: [], cursor: undefined }));
      this.insert(bucket, name * length, event, hearing);
    }
  }

  size(): number {
    return Math.ceil(this.buckets.sum(({ events }) => events.length) / 2);
  }

  save(): unknown {
    return this.buckets.save(({ events }) => saveEvents(this.owner.rule, events));
  }

  load(saved: unknown): void {
    this.buckets.load(saved, (events) => ({ events: loadEvents(this.owner.rule, events), cursor: undefined }));
  }

  /** The bucket evaluates only the events from the time `start` on. */
  private insert(bucket: Bucket, start: number, event: Event, hearing: Hearing | undefined): void {
    const { owner } = this;
    const { events } = bucket;
    const at = countBefore(events, 0, event);
    // An on-time event can be borrowed twice.
    if (at < events.length && compareOrder(events[at], event) === 0) return;
    events.splice(at, 0, event);
    this.dropOldEvidence(events);
    const isBehind = bucket.cursor !== undefined && at < bucket.cursor.to;
    if (isBehind && events.length > MOST_STEPS_BACK) bucket.cursor!.insert(event, events[bucket.cursor!.to]);
    else if (isBehind) bucket.cursor = undefined;
    if (!hearing || events.at(-1)!.time < start) return;

    const cursor = (bucket.cursor ??= new this.Cursor(owner, this.window, 0));
    const frame = newFrame(owner.rule, owner.key);
    const evaluate = (): void => {
      const { time } = events[cursor.to - 1];
      if (time >= start && hearing.wants(time)) cursor.evaluate(frame, events, true, hearing.effects);
    };
    if (cursor.to > at) evaluate();
    while (cursor.to < events.length) {
      cursor.step(events);
      if (cursor.to > at) evaluate();
    }
  }

  /** A sequence may show any of its events. A rolling window shows only the newest. */
  private dropOldEvidence(events: Event[]): void {
    const old = events.length - MOST_STEPS_BACK - this.owner.rule.shown;
    if (old >= 0 && this.window.type === 'rolling') events[old] = { ...events[old], json: null };
  }
}
