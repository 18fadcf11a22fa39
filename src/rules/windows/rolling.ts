// One key's rolling window or sequence. One cursor follows the watermark and gives the ordered answer; for `fire:
// early`, a second cursor keeps up with the newest event.
import { compareOrder, mergeEvents, type Event } from '../event';
import type { Row } from '../expr/value';
import { evaluate, newFrame } from '../frame';
import { hasRows } from '../rule';
import { loadEvents, saveEvents } from '../saved-events';
import type { Effects, Item, Owner, Report, RuleState, Tick } from '../state';
import type { Cursor } from './cursor';

type Saved = [events: unknown, since: number | null];

/**
 * An event out of order belongs to several windows. All are evaluated again if that takes at most this many steps;
 * otherwise only the newest is, and the rest wait for the watermark.
 */
const MOST_STEPS_BACK = 64;

export class RollingState<Window extends { type: string; length: number }> implements RuleState {
  /** In event order. The events before `settled.to` are behind the watermark. */
  private events: Event[] = [];
  private arrived: Event[] = [];
  private settled: Cursor;
  private early: Cursor | undefined = undefined;
  /** When the window last stopped being empty, which identifies its row. */
  private since: number | null = null;

  constructor(
    private readonly owner: Owner,
    private readonly window: Window,
    private readonly Cursor: new (owner: Owner, window: Window, at: number) => Cursor,
  ) {
    this.settled = new Cursor(owner, window, 0);
  }

  private get length(): number {
    return this.window.length;
  }

  /** The events of earlier batches, in event order. */
  get kept(): readonly Event[] {
    return this.events;
  }

  add(items: readonly Item[]): void {
    for (const item of items) this.arrived.push(item as Event);
  }

  advance({ watermark }: Tick, effects: Effects, report: Report): void {
    const { rule, key } = this.owner;
    const frame = newFrame(rule, key);
    const known = this.events.length;
    // Only now has the trigger finished with the last batch's evidence.
    for (let i = this.firstShown() - 1; i >= 0 && this.events[i].json !== null; i--) this.events[i].json = null;
    const newest = known > 0 ? this.events[known - 1] : undefined;
    const arrived = this.arrived;
    let changedFrom = this.merge();
    const merged = this.events.length;
    const moved = this.settle(watermark, frame, effects);
    // Events are set aside only after a restart, when there is no early cursor to adjust.
    changedFrom -= merged - this.events.length;
    if ((report === 'open' && rule.emit === 'complete') || (moved && rule.emit === 'update'))
      this.emitRow(false, frame, effects);
    if (rule.alert?.early && arrived.length > 0) this.lookAhead(arrived, newest, changedFrom, frame, effects);
    this.compact();
  }

  load(saved: unknown): void {
    const [events, since] = saved as Saved;
    this.since ??= since;
    this.add(loadEvents(this.owner.rule, events));
  }

  resume({ watermark }: Tick): void {
    this.merge();
    this.settle(watermark, [], undefined);
    this.compact();
  }

  due(): number {
    const { events, settled } = this;
    if (settled.to < events.length) return events[settled.to].time + 1;
    return events.length > 0 ? events[events.length - 1].time + this.length : Infinity;
  }

  isEmpty(): boolean {
    return this.events.length === 0;
  }

  closesAt(): number {
    if (this.events.length === 0) return -Infinity;
    return this.events[this.events.length - 1].time + (hasRows(this.owner.rule) ? this.length : 1);
  }

  size(): number {
    return this.events.length - this.settled.from;
  }

  isLittleMoreThan(items: number): boolean {
    return this.size() <= 2 * items;
  }

  save(): unknown {
    return [saveEvents(this.owner.rule, this.events, this.settled.from, this.shownFrom()), this.since] satisfies Saved;
  }

  saveItems(items: readonly Item[]): unknown {
    return [saveEvents(this.owner.rule, items as readonly Event[], 0, this.shownFrom()), null] satisfies Saved;
  }

  /** No evaluation that is still to come shows an event before this index. A sequence may show any. */
  private firstShown(): number {
    return this.window.type === 'sequence' ? -1 : this.settled.to - Math.max(this.owner.rule.shown, 1);
  }

  private shownFrom(): number {
    return this.firstShown() < 0 ? -Infinity : this.events[this.firstShown()].time;
  }

  /** Moves the arrivals into `events`, and returns the first index that changed. */
  private merge(): number {
    const { events, arrived } = this;
    if (arrived.length > 0) this.arrived = [];
    return mergeEvents(events, arrived);
  }

  /** Evaluates the events that the watermark has passed, and returns whether there were any. */
  private settle(watermark: number, frame: Row, effects: Effects | undefined): boolean {
    const { events, settled, length } = this;
    const before = settled.to;
    let read = before;
    for (;;) {
      const next = read < events.length ? events[read].time : Infinity;
      const ends =
        this.since !== null &&
        settled.to > settled.from &&
        events[settled.to - 1].time + length <= Math.min(next, watermark);
      if (ends) {
        if (effects && hasRows(this.owner.rule)) this.emitRow(true, frame, effects);
        this.since = null;
      }
      if (next >= watermark) break;
      if (this.step(settled, events[read++], frame, true, effects)) this.since ??= next;
    }
    this.closeGap(settled.to, read);
    return settled.to > before;
  }

  /**
   * Moves a cursor over the event, and evaluates there if it is given `effects`. Returns false if the event is set
   * aside. The cursor then stays where it was, and the next event takes this event's index.
   */
  private step(cursor: Cursor, event: Event, frame: Row, settled: boolean, effects: Effects | undefined): boolean {
    const { events } = this;
    const { from } = cursor;
    events[cursor.to] = event;
    cursor.step(events);
    if (!effects || cursor.evaluate(frame, events, settled, effects)) return true;
    cursor.undo(events, from);
    return false;
  }

  /** Removes the indexes that events which were set aside have left free. */
  private closeGap(from: number, to: number): void {
    if (to > from) this.events.splice(from, to - from);
  }

  private lookAhead(
    arrived: Event[],
    newest: Event | undefined,
    changedFrom: number,
    frame: Row,
    effects: Effects,
  ): void {
    const { events, settled } = this;
    if (settled.to === events.length && !this.early) return;
    const first = Math.max(changedFrom, settled.to);
    let early = this.early;
    if (early && newest && changedFrom < early.to) {
      if (events.length - arrived.length - settled.from <= MOST_STEPS_BACK) {
        early = undefined;
      } else {
        for (let i = 0; i < arrived.length && compareOrder(arrived[i], newest) < 0; i++)
          early.insert(arrived[i], newest);
        if (early.to > first) early.evaluate(frame, events, false, effects);
      }
    }
    this.early = early ??= new this.Cursor(this.owner, this.window, settled.from);
    let read = early.to;
    for (; read < events.length; read++)
      this.step(early, events[read], frame, false, read >= first ? effects : undefined);
    this.closeGap(early.to, read);
  }

  /** The key's row is its latest evaluation. It is final once that event has left the window. */
  private emitRow(final: boolean, frame: Row, effects: Effects): void {
    const { events, settled, owner, since } = this;
    if (since === null) return;
    settled.fill(frame, events);
    const time = (effects.subject = events[settled.to - 1].time);
    if (evaluate(owner, frame, time + (final ? this.length - 1 : 0), effects) === undefined) return;
    effects.results.push({ type: 'row', owner, frame: frame.slice(), time, since, final });
  }

  /** Drops the events that no window needs. It makes a new list, since this batch's results point into the old list. */
  private compact(): void {
    const { events, settled, early } = this;
    if (this.since === null && settled.to > 0) {
      this.events = events.slice(settled.to);
      this.settled = new this.Cursor(this.owner, this.window, 0);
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
