// One key's join: each left event is paired with the right events from `before` it to `within` after it.
import { formatOrder, unwrap, type Event } from '../event';
import { parseJson } from '../expr/json';
import { evaluate, newFrame } from '../frame';
import { givesEvents, LEFT, RIGHT, type Window } from '../rule';
import { loadEvents, saveEvents } from '../saved-events';
import type { Effects, Owner, Pair } from '../state';
import type { Machine } from './ordered';

/**
 * The left events; for each, whether a right event came before it; how many of them a right event has followed; and the
 * right events.
 */
type Saved = [lefts: unknown, preceded: boolean[], followed: number, rights: unknown];

export class Join implements Machine {
  private lefts: Event[] = [];
  private preceded: boolean[] = [];
  private rights: Event[] = [];
  /**
   * The first left and right events that can still be paired, and the first left event that no right event has
   * followed.
   */
  private firstLeft = 0;
  private firstRight = 0;
  private unfollowed = 0;

  constructor(
    private readonly owner: Owner,
    private readonly join: Extract<Window, { type: 'join' }>,
  ) {}

  take(event: Event, effects: Effects | undefined): void {
    const { lefts, rights, join } = this;
    const sides = event.inputs[this.owner.rule.matchesAt] as number;
    if (effects && join.keep !== 'unmatched') {
      const from = effects.results.length;
      effects.subject = event;
      // An event that is set aside has no pairs. Only its fault, the last result, stays.
      if (!this.pair(event, sides, effects))
        return void effects.results.splice(from, effects.results.length - from - 1);
    }
    if (sides & RIGHT) this.unfollowed = lefts.length;
    if (sides & LEFT) {
      lefts.push(event);
      this.preceded.push(this.firstRight < rights.length);
    }
    if (sides & RIGHT) rights.push(event);
  }

  pass(settled: number, limit: number, effects: Effects | undefined): void {
    const { lefts, rights, join } = this;
    for (; this.firstLeft < lefts.length && lefts[this.firstLeft].time + join.within <= settled; this.firstLeft++) {
      if (!this.isUnmatched(this.firstLeft)) continue;
      const left = lefts[this.firstLeft];
      if (left.time + join.within > limit) break;
      if (!effects) continue;
      effects.subject = left.time + join.within;
      this.evaluate(left, null, left, effects);
    }
    while (this.firstRight < rights.length && rights[this.firstRight].time + join.before <= settled) this.firstRight++;
    if (this.firstLeft * 2 > lefts.length) {
      this.lefts = lefts.slice(this.firstLeft);
      this.preceded = this.preceded.slice(this.firstLeft);
      this.unfollowed = Math.max(this.unfollowed - this.firstLeft, 0);
      this.firstLeft = 0;
    }
    if (this.firstRight * 2 > rights.length) {
      this.rights = rights.slice(this.firstRight);
      this.firstRight = 0;
    }
  }

  due(): number {
    const { lefts, rights, join } = this;
    const left = this.firstLeft < lefts.length ? lefts[this.firstLeft].time + join.within : Infinity;
    return (
      Math.min(left, this.firstRight < rights.length ? rights[rights.length - 1].time + join.before : Infinity) + 1
    );
  }

  closesAt(): number {
    const waits = this.join.keep !== 'matched' && Math.max(this.firstLeft, this.unfollowed) < this.lefts.length;
    return waits ? this.lefts.at(-1)!.time + this.join.within + 1 : -Infinity;
  }

  size(): number {
    return this.lefts.length - this.firstLeft + this.rights.length - this.firstRight;
  }

  isEmpty(): boolean {
    return this.size() === 0;
  }

  save(): unknown {
    const { owner, firstLeft } = this;
    const [lefts, rights] = [
      saveEvents(owner.rule, this.lefts, firstLeft),
      saveEvents(owner.rule, this.rights, this.firstRight),
    ];
    return [lefts, this.preceded.slice(firstLeft), Math.max(this.unfollowed - firstLeft, 0), rights] satisfies Saved;
  }

  load(saved: unknown): void {
    const [lefts, preceded, followed, rights] = saved as Saved;
    this.lefts = loadEvents(this.owner.rule, lefts);
    this.rights = loadEvents(this.owner.rule, rights);
    this.preceded = preceded;
    this.unfollowed = followed;
  }

  private isUnmatched(left: number): boolean {
    return this.join.keep !== 'matched' && left >= this.unfollowed && !this.preceded[left];
  }

  /** Returns false if the event is set aside. */
  private pair(event: Event, sides: number, effects: Effects): boolean {
    const { lefts, rights } = this;
    for (let i = this.firstLeft; sides & RIGHT && i < lefts.length; i++)
      if (!this.evaluate(lefts[i], event, event, effects)) return false;
    for (let i = this.firstRight; sides & LEFT && i < rights.length; i++)
      if (!this.evaluate(event, rights[i], event, effects)) return false;
    return true;
  }

  /** `event` is the later of the two events. Returns false if the evaluation threw. */
  private evaluate(left: Event, right: Event | null, event: Event, effects: Effects): boolean {
    return evaluatePair(this.owner, { left, right }, event, right ? event.time : left.time + this.join.within, effects);
  }
}

/** `event` is the later of the two. Returns false if the evaluation threw. */
export function evaluatePair(owner: Owner, pair: Pair, event: Event, time: number, effects: Effects): boolean {
  const { left, right } = pair;
  const { rule } = owner;
  const frame = newFrame(rule, owner.key);
  rule.carried.forEach(({ name, slot, side }, i) => {
    const from = side === 'left' ? left : side === 'right' ? right : event;
    if (from) frame[slot] = name === side ? parseJson(from.json ?? '{}') : unwrap(from.inputs[rule.carriedAt + i]);
  });
  const order = rule.anomaly && right ? { ...left, part: `${left.part}\0${formatOrder(right)}` } : left;
  const matches = evaluate(owner, frame, time, effects, true, order);
  if (matches === undefined) return false;
  if (matches) {
    const events = right ? (event === left ? [right, left] : [left, right]) : [left];
    effects.results.push({
      type: 'match',
      owner,
      frame,
      time,
      event,
      pair,
      settled: true,
      events,
      from: 0,
      to: events.length,
    });
  }
  if (givesEvents(rule)) effects.results.push({ type: 'event', owner, frame, time, event, pair });
  return true;
}
