// One key's running totals: aggregates over all of its events, or over those since it was last silent for `forget`.
import type { Event } from '../event';
import { concludeEvent, evaluate, newFrame } from '../frame';
import { hasRows } from '../rule';
import type { Effects, Owner, Report } from '../state';
import type { Machine } from './ordered';
import { Total } from './total';

/** For `fire: early`, events out of order are put in their places if that takes at most this many steps. */
const MOST_STEPS_BACK = 64;

export class Totals implements Machine {
  private settled: Total | undefined = undefined;
  /** With the events that wait for the watermark too. */
  private early: Total | undefined = undefined;
  private changed = false;

  constructor(
    private readonly owner: Owner,
    private readonly forget: number,
  ) {}

  take(event: Event, effects: Effects | undefined): void {
    (this.settled ??= new Total(this.owner.rule, event.time)).add(event);
    if (!effects) return;
    this.changed = true;
    this.evaluate(this.settled, true, effects);
  }

  pass(settled: number, _limit: number, effects: Effects | undefined): void {
    if (this.due() > settled + 1) return;
    if (effects) this.emitRow(true, effects);
    this.settled = undefined;
  }

  review(
    waiting: readonly Event[],
    next: number,
    fresh: number,
    arrived: readonly Event[],
    effects: Effects,
    report: Report,
  ): void {
    const { emit, alert } = this.owner.rule;
    if (report === 'last' && hasRows(this.owner.rule)) this.emitRow(true, effects);
    else if ((report === 'open' && emit === 'complete') || (this.changed && emit === 'update'))
      this.emitRow(false, effects);
    this.changed = false;
    if (!alert?.early || arrived.length === 0) return;

    const isCheap = waiting.length - arrived.length - next + this.size() <= MOST_STEPS_BACK;
    const inOrder = fresh >= waiting.length - arrived.length;
    if (!this.early || (isCheap && (!inOrder || next === waiting.length))) {
      this.early = next < waiting.length ? this.settled?.copy() : undefined;
      for (let i = next; i < waiting.length; i++) this.lookAhead(waiting[i], i >= fresh, effects);
    } else {
      const from = next < waiting.length ? waiting[next].time : Infinity;
      for (const event of arrived) this.lookAhead(event, event.time >= from, effects);
    }
  }

  due(): number {
    return this.settled ? this.settled.newest.time + this.forget : Infinity;
  }

  closesAt(): number {
    return -Infinity;
  }

  size(): number {
    return this.settled?.size() ?? 0;
  }

  isEmpty(): boolean {
    return !this.settled;
  }

  save(): unknown {
    return this.settled?.save() ?? null;
  }

  load(saved: unknown): void {
    this.settled = Total.load(this.owner.rule, saved);
  }

  private lookAhead(event: Event, evaluates: boolean, effects: Effects): void {
    effects.subject = event;
    if (!this.early || event.time - this.early.newest.time >= this.forget)
      this.early = new Total(this.owner.rule, event.time);
    // It belongs before a silence, so only the ordered answer can count it.
    else if (this.early.since - event.time >= this.forget) return;
    this.early.add(event);
    if (evaluates) this.evaluate(this.early, false, effects);
  }

  private evaluate(total: Total, settled: boolean, effects: Effects): void {
    const frame = newFrame(this.owner.rule, this.owner.key);
    total.fill(frame);
    concludeEvent(this.owner, frame, total.recent, 0, total.recent.length, settled, effects);
  }

  private emitRow(final: boolean, effects: Effects): void {
    const { settled, owner } = this;
    if (!settled || !hasRows(owner.rule)) return;
    const frame = newFrame(owner.rule, owner.key);
    settled.fill(frame);
    evaluate(owner, frame, settled.newest.time + (final ? this.forget - 1 : 0), effects);
    effects.results.push({ type: 'row', owner, frame, time: settled.newest.time, since: settled.since, final });
  }
}
