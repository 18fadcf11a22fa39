// One key's rolling window. One cursor follows the watermark and gives the ordered answer;
// for `fire: early`, a second keeps up with the newest event.
import type { Row } from '../expr/value';
import { Cursor } from './cursor';
import { compareOrder, flattenEvents, inflateEvents, type Event } from './event';
import { evaluate, newFrame } from './frame';
import type { Effects, Item, Owner, RuleState, Subject } from './state';

type Saved = [events: unknown[], carried: string[], since: number | null];

/**
 * An event out of order belongs to several windows. All are evaluated again if that takes at most this many steps;
 * otherwise only the newest is, and the rest wait for the watermark.
 */
const MOST_STEPS_BACK = 64;

export class RollingState implements RuleState {
  /** In event order. Those before `settled.to` are behind the watermark. */
  private events: Event[] = [];
  private arrived: Event[] = [];
  private settled: Cursor;
  private early: Cursor | undefined = undefined;
  /** When the window last stopped being empty, which names its row. */
  private since: number | null = null;
  private skipped: Event[] | undefined = undefined;

  constructor(
    private readonly owner: Owner,
    private readonly length: number,
  ) {
    this.settled = new Cursor(owner.rule, length, 0);
  }

  add(items: readonly Item[]): void {
    const skipped = this.skipped;
    for (const event of items as readonly Event[]) {
      if (!skipped?.some((other) => compareOrder(event, other) === 0)) this.arrived.push(event);
    }
  }

  advance(watermark: number, effects: Effects, report: boolean): void {
    const { rule, key } = this.owner;
    const frame = newFrame(rule, key);
    const known = this.events.length;
    // Only now has the trigger finished with the last batch's evidence.
    for (let i = this.settled.to - rule.shown - 1; i >= 0 && this.events[i].json !== null; i--)
      this.events[i].json = null;
    const newest = known > 0 ? this.events[known - 1] : undefined;
    const arrived = this.arrived;
    const changedFrom = this.merge();
    const moved = this.settle(watermark, frame, effects);
    if (report || (moved && rule.emit === 'update')) this.emitRow(false, frame, effects);
    if (rule.alert?.early && arrived.length > 0) this.lookAhead(arrived, newest, changedFrom, frame, effects);
    this.compact();
  }

  load(saved: unknown): void {
    const [flat, carried, since] = saved as Saved;
    const { measures, carried: wanted } = this.owner.rule;
    const events = inflateEvents(flat);
    // A reworded condition or message may read other fields than the events were saved with.
    if (carried.length !== wanted.length || wanted.some(({ name }, i) => name !== carried[i])) {
      for (const event of events) {
        const fields = event.inputs.splice(measures.length);
        event.inputs.push(...wanted.map(({ name }) => fields[carried.indexOf(name)] ?? null));
      }
    }
    this.since ??= since;
    this.add(events);
  }

  resume(watermark: number): void {
    this.merge();
    this.settle(watermark, [], undefined);
    this.compact();
  }

  setAside(subject: Subject): void {
    (this.skipped ??= []).push(subject as Event);
  }

  due(): number {
    const { events, settled } = this;
    if (settled.to < events.length) return events[settled.to].time + 1;
    return events.length > 0 ? events[events.length - 1].time + this.length : Infinity;
  }

  closesAt(): number {
    if (this.events.length === 0) return -Infinity;
    return this.events[this.events.length - 1].time + (this.hasRows() ? this.length : 1);
  }

  size(): number {
    return this.events.length - this.settled.from;
  }

  isLittleMoreThan(items: number): boolean {
    return this.size() <= 2 * items;
  }

  save(): unknown {
    return this.saved(flattenEvents(this.events, this.settled.from, this.shownFrom()), this.since);
  }

  saveItems(items: readonly Item[]): unknown {
    return this.saved(flattenEvents(items as readonly Event[], 0, this.shownFrom()), null);
  }

  private saved(flat: unknown[], since: number | null): Saved {
    return [flat, this.owner.rule.carried.map(({ name }) => name), since];
  }

  /** No evaluation that is still to come shows an event before this time. */
  private shownFrom(): number {
    const first = this.settled.to - Math.max(this.owner.rule.shown, 1);
    return first < 0 ? -Infinity : this.events[first].time;
  }

  private hasRows(): boolean {
    const emit = this.owner.rule.emit;
    return emit !== 'none' && emit !== 'each';
  }

  /** Moves the arrivals into `events`, and returns the first place that changed. */
  private merge(): number {
    const { events, arrived } = this;
    let old = events.length - 1;
    if (arrived.length === 0) return events.length;
    this.arrived = [];
    sortEvents(arrived);
    for (const event of arrived) events.push(event);
    let place = events.length - 1;
    for (let next = arrived.length - 1; next >= 0; place--) {
      events[place] = old >= 0 && compareOrder(events[old], arrived[next]) > 0 ? events[old--] : arrived[next--];
    }
    return place + 1;
  }

  /** Evaluates the events that the watermark has passed, and says whether there were any. */
  private settle(watermark: number, frame: Row, effects: Effects | undefined): boolean {
    const { events, settled, length } = this;
    const before = settled.to;
    for (;;) {
      const next = settled.to < events.length ? events[settled.to].time : Infinity;
      if (
        settled.to > settled.from &&
        events[settled.to - 1].time + length <= Math.min(next, watermark) &&
        this.since !== null
      ) {
        if (effects && this.hasRows()) this.emitRow(true, frame, effects);
        this.since = null;
      }
      if (next >= watermark) break;
      if (effects) effects.subject = events[settled.to];
      this.since ??= next;
      settled.step(events);
      if (effects) this.evaluate(settled, frame, effects);
    }
    return settled.to > before;
  }

  private lookAhead(
    arrived: Event[],
    newest: Event | undefined,
    changedFrom: number,
    frame: Row,
    effects: Effects,
  ): void {
    const { events, settled, length } = this;
    if (settled.to === events.length && !this.early) return;
    const first = Math.max(changedFrom, settled.to);
    let early = this.early;
    if (early && newest && changedFrom < early.to) {
      if (events.length - arrived.length - settled.from <= MOST_STEPS_BACK) {
        early = undefined;
      } else {
        for (let i = 0; i < arrived.length && compareOrder(arrived[i], newest) < 0; i++)
          early.insert((effects.subject = arrived[i]), newest);
        if (early.to > first) this.evaluate(early, frame, effects);
      }
    }
    this.early = early ??= new Cursor(this.owner.rule, length, settled.from);
    while (early.to < events.length) {
      effects.subject = events[early.to];
      early.step(events);
      if (early.to > first) this.evaluate(early, frame, effects);
    }
  }

  private evaluate(cursor: Cursor, frame: Row, effects: Effects): void {
    const { events, owner } = this;
    const { from, to } = cursor;
    const event = events[to - 1];
    const settled = cursor === this.settled;
    cursor.fill(frame, events);
    if (evaluate(owner.rule, frame)) {
      effects.results.push({
        type: 'held',
        owner,
        frame: frame.slice(),
        time: event.time,
        event,
        settled,
        events,
        from,
        to,
      });
    }
    if (settled && owner.rule.emit === 'each') {
      effects.results.push({ type: 'event', owner, frame: frame.slice(), time: event.time, event });
    }
  }

  /** The key's row is its latest evaluation. It is final once that event has left the window. */
  private emitRow(final: boolean, frame: Row, effects: Effects): void {
    const { events, settled, owner, since } = this;
    if (since === null) return;
    settled.fill(frame, events);
    evaluate(owner.rule, frame);
    effects.results.push({ type: 'row', owner, frame: frame.slice(), time: events[settled.to - 1].time, since, final });
  }

  /** Drops the events that no window needs. It makes a new list, since this batch's results point into the old. */
  private compact(): void {
    const { events, settled, early } = this;
    if (this.since === null && settled.to > 0) {
      this.events = events.slice(settled.to);
      this.settled = new Cursor(this.owner.rule, this.length, 0);
      this.early = undefined;
    } else if (settled.from * 2 > events.length) {
      const dropped = settled.from;
      this.events = events.slice(dropped);
      for (const cursor of early ? [settled, early] : [settled]) {
        cursor.from -= dropped;
        cursor.to -= dropped;
      }
    }
  }
}

/** Arrivals are mostly in order already, and checking is far cheaper than calling `sort`. */
function sortEvents(events: Event[]): void {
  for (let i = 1; i < events.length; i++) {
    if (compareOrder(events[i - 1], events[i]) > 0) return void events.sort(compareOrder);
  }
}
