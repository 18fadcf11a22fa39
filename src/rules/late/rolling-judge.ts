// Late events of a rolling window or a sequence. Bucket n evaluates the events in the nth stretch of one window's
// length, and also keeps those of the stretch before. So each window lies wholly in one bucket.
import { SortedSet } from '../../base/sorted-set';
import { compareOrder, countBefore, mergeEvents, type Event } from '../event';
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
  /**
   * Events far out of order, which the cursor has counted. They join `events` only when their places matter, since
   * moving all later events for each of them would be quadratic. `passed` of them are before the cursor's window.
   */
  stragglers?: { events: SortedSet<Event>; count: number; passed: number; oldestInWindow: number };
}

/**
 * An event out of order is in several windows. In a bucket of up to this many events all of them are evaluated again.
 * In a bigger bucket only the newest window is.
 */
const MOST_STEPS_BACK = 1024;

const isBig = ({ events }: Bucket): boolean => events.length > MOST_STEPS_BACK;

/** The bucket's events, with its stragglers in their places. */
function settled(bucket: Bucket): Event[] {
  const { events, cursor, stragglers } = bucket;
  if (!stragglers) return events;
  bucket.stragglers = undefined;
  mergeEvents(events, stragglers.events.least(Infinity));
  if (cursor) {
    cursor.to += stragglers.count;
    cursor.from += stragglers.passed;
  }
  return events;
}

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
    return Math.ceil(this.buckets.sum(({ events, stragglers }) => events.length + (stragglers?.count ?? 0)) / 2);
  }

  save(): unknown {
    return this.buckets.save((bucket) => saveEvents(this.owner.rule, settled(bucket)));
  }

  load(saved: unknown): void {
    this.buckets.load(saved, (events) => ({ events: loadEvents(this.owner.rule, events), cursor: undefined }));
  }

  /** The bucket evaluates only the events from the time `start` on. */
  private insert(bucket: Bucket, start: number, event: Event, hearing: Hearing | undefined): void {
    const { owner } = this;
    const { events } = bucket;
    let at = countBefore(events, 0, event);
    // An on-time event can be borrowed twice.
    if ((at < events.length && compareOrder(events[at], event) === 0) || bucket.stragglers?.events.has(event)) return;
    const newest = Math.max(event.time, events.at(-1)?.time ?? -Infinity);
    const isEvaluated = hearing !== undefined && newest >= start;
    const end = bucket.cursor?.to ?? (isEvaluated ? 0 : events.length);
    const isStraggler = this.window.type === 'rolling' && at < end - MOST_STEPS_BACK - owner.rule.shown;
    if (isStraggler) this.addStraggler(bucket, event);
    // The cursor needs the stragglers in place when it starts, and when one of them leaves its window.
    if (
      bucket.stragglers &&
      isEvaluated &&
      (!bucket.cursor || bucket.stragglers.oldestInWindow <= newest - this.window.length)
    )
      at = countBefore(settled(bucket), 0, event);
    if (!isStraggler) {
      events.splice(at, 0, event);
      this.dropOldEvidence(events);
      const isBehind = bucket.cursor !== undefined && at < bucket.cursor.to;
      if (isBehind && events.length > MOST_STEPS_BACK) bucket.cursor!.insert(event, events[bucket.cursor!.to]);
      else if (isBehind) bucket.cursor = undefined;
    }
    if (!hearing || !isEvaluated) return;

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

  private addStraggler(bucket: Bucket, given: Event): void {
    const { events, cursor } = bucket;
    // It is too far back to be shown.
    const event = Object.assign({}, given, { json: null });
    const stragglers = (bucket.stragglers ??= {
      events: new SortedSet<Event>(compareOrder),
      count: 0,
      passed: 0,
      oldestInWindow: Infinity,
    });
    stragglers.events.add(event);
    stragglers.count++;
    if (!cursor) return;
    const { from, to } = cursor;
    cursor.insert(event, events[to - 1]);
    if (cursor.from > from) stragglers.passed++;
    else stragglers.oldestInWindow = Math.min(stragglers.oldestInWindow, event.time);
    [cursor.from, cursor.to] = [from, to];
  }

  /** A sequence may show any of its events. A rolling window shows only the newest. */
  private dropOldEvidence(events: Event[]): void {
    const old = events.length - MOST_STEPS_BACK - this.owner.rule.shown;
    if (old >= 0 && this.window.type === 'rolling') events[old] = { ...events[old], json: null };
  }
}
