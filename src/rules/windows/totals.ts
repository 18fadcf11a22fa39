// One key's running totals: aggregates over all of its events, or over its events since it was last silent for
// `forget`.
import type { Event } from '../event';
import { concludeEvent, evaluate, newFrame } from '../frame';
import { hasRows } from '../rule';
import type { Effects, Owner, Report } from '../state';
import type { Machine } from './ordered';
import { Total } from './total';

/** For `fire: early`, events out of order are sorted in if that takes at most this many steps. */
const MOST_STEPS_BACK = 64;

export class Totals implements Machine {
  private settled: Total | undefined = undefined;
  /** The totals with the events that still wait for the watermark. */
  private early: Total | undefined = undefined;
  private changed = false;

  constructor(
    private readonly owner: Owner,
    private readonly forget: number,
  ) {}

  take(event: Event, effects: Effects | undefined): void {
    const before = effects?.setsAside ? this.settled?.copy() : undefined;
    (this.settled ??= new Total(this.owner.rule, event.time)).add(event);
    if (!effects) return;
    if (this.evaluate(this.settled, true, effects)) this.changed = true;
    else [this.settled, this.early] = [before, undefined];
  }

  pass(settled: number, _limit: number, effects: Effects | undefined): void {
    if (this.due() > settled + 1) return;
    if (effects) this.emitRow(true, effects);
    this.settled = undefined;
  }

  review(
    waiting: Event[],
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
    if (!this.early || effects.setsAside || (isCheap && (!inOrder || next === waiting.length))) {
      this.early = next < waiting.length ? this.settled?.copy() : undefined;
      let kept = next;
      for (let i = next; i < waiting.length; i++)
        if (this.lookAhead(waiting[i], i >= fresh, effects)) waiting[kept++] = waiting[i];
      waiting.length = kept;
    } else {
      const from = next < waiting.length ? waiting[next].time : Infinity;
      for (const event of arrived) this.lookAhead(event, event.time >= from, effects);
    }
  }

  absorbs(event: Event): boolean {
    return this.settled?.absorbs(event) ?? false;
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

  /** Returns false if the event is set aside. */
  private lookAhead(event: Event, evaluates: boolean, effects: Effects): boolean {
    const before = effects.setsAside && evaluates ? this.early?.copy() : undefined;
    if (!this.early || event.time - this.early.newest.time >= this.forget)
      this.early = new Total(this.owner.rule, event.time);
    // The event belongs before a silence, so only the ordered answer can count it.
    else if (this.early.since - event.time >= this.forget) return true;
    this.early.add(event);
    if (!evaluates || this.evaluate(this.early, false, effects)) return true;
    this.early = before;
    return false;
  }

  private evaluate(total: Total, settled: boolean, effects: Effects): boolean {
    const frame = newFrame(this.owner.rule, this.owner.key);
    total.fill(frame);
    return concludeEvent(this.owner, frame, total.recent, 0, total.recent.length, settled, effects);
  }

  private emitRow(final: boolean, effects: Effects): void {
    const { settled, owner } = this;
    if (!settled || !hasRows(owner.rule)) return;
    const frame = newFrame(owner.rule, owner.key);
    settled.fill(frame);
    effects.subject = settled.newest.time;
    if (evaluate(owner, frame, settled.newest.time + (final ? this.forget - 1 : 0), effects) === undefined) return;
    effects.results.push({ type: 'row', owner, frame, time: settled.newest.time, since: settled.since, final });
  }
}
