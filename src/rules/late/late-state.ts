// One key's late events for one rule. They are judged among themselves, in their own time, whatever the watermark is.
// The watermark only tells how long they have been quiet.
import { compareOrder, formatOrder, type Event } from '../event';
import { Latch } from '../latch';
import { loadEvents, saveEvents } from '../saved-events';
import type { Effects, Item, Match, Owner, RuleState, Tick } from '../state';
import { WindowCursor } from '../windows/cursor';
import { SequenceCursor } from '../windows/sequence';
import { Buckets, type Visit } from './buckets';
import { FixedJudge } from './fixed-judge';
import { JoinJudge } from './join-judge';
import type { Hearing, Judge } from './judge';
import { arrivedAt, borrowedUntil, spanOf, watermarkOf } from './late-event';
import { Loans } from './loans';
import { RollingJudge } from './rolling-judge';
import { SessionJudge } from './session-judge';

/** A sender may pause for this long in the middle of an attack, beyond the window and the `hold`. In ms. */
const LONGEST_PAUSE = 900_000;
/** Bounds on the alerts that the latch remembers, and on the borrowed events that wait. */
const MOST_ALERTS = 2048;
const MOST_BORROWED = 2048;

type Saved = [events: unknown, rest?: [times: number[], latch: unknown, judge: unknown, seen: unknown, loans: unknown]];

function judgeOf(owner: Owner): Judge {
  const { window, name } = owner.rule;
  switch (window.type) {
    case 'fixed':
      return new FixedJudge(owner, window);
    case 'rolling':
      return new RollingJudge(owner, window, WindowCursor);
    case 'sequence':
      return new RollingJudge(owner, window, SequenceCursor);
    case 'session':
      return new SessionJudge(owner, window.gap);
    case 'totals':
      return new SessionJudge(owner, window.forget - 1);
    case 'join':
      return new JoinJudge(owner, window);
    default:
      throw new Error(`rule ${name} cannot judge late events`);
  }
}

export class LateState implements RuleState {
  /** Whether the last batch had a match. That changes the state in a way that its events alone do not repeat. */
  matched = false;
  private arrived: Event[] = [];
  /** The events that wait for the watermark, in the order in which they will be judged. */
  private waiting: Event[] = [];
  /** The watermark at which all that has been judged is freed. */
  private until = -Infinity;
  /**
   * How much of the rule's time has passed between this key's late events, and the time of the last one. Buckets expire
   * by this age. One step counts only for so much, since the rule's time can jump in the middle of an attack.
   */
  private age = 0;
  private latest = -Infinity;
  private latch: Latch;
  private readonly judge: Judge;
  /** For `dedupe`: by stretch of `within`, the time of the event that was kept for each identity. */
  private readonly seen = new Buckets<Map<string, number>>();
  private readonly loans: Loans;
  private readonly span: number;
  private readonly hold: number;

  constructor(private readonly owner: Owner) {
    this.span = spanOf(owner.rule.window);
    this.hold = owner.rule.alert?.hold ?? 0;
    this.latch = this.newLatch();
    this.judge = judgeOf(owner);
    this.loans = new Loans(this.span);
  }

  add(items: readonly Item[]): void {
    const { borrows } = this.owner.rule.judges!;
    for (const event of items as readonly Event[]) {
      this.arrived.push(event);
      if (borrows && borrowedUntil(event) === null && event.time < watermarkOf(event))
        this.loans.request(event, this.settledAt(event));
    }
  }

  /** The on-time events that this state wants, as its items. */
  borrow(kept: readonly Event[], arrived: readonly Event[]): Event[] {
    const { window, judges } = this.owner.rule;
    const waiting = this.waiting.reduce((count, event) => count + Number(borrowedUntil(event) !== null), 0);
    const lent = this.loans.lend(kept, arrived, MOST_BORROWED - waiting);
    // Which of a rolling window's events still have their JSON depends on the batches.
    if (judges!.ordered && window.type === 'rolling') for (const event of lent) event.json = null;
    return lent;
  }

  advance({ watermark }: Tick, effects: Effects | undefined): void {
    const inTurn = (a: Event, b: Event): number => this.judgedAt(a) - this.judgedAt(b) || compareOrder(a, b);
    const events = this.arrived.length > 0 ? this.waiting.concat(this.arrived).sort(inTurn) : this.waiting;
    const hearing = effects && this.owner.rule.alert && { effects, wants: (time: number) => !this.latch.isNear(time) };
    this.matched = false;
    let next = 0;
    for (; next < events.length; next++) {
      const judgedAt = this.judgedAt(events[next]);
      if (judgedAt > -Infinity && judgedAt >= watermark) break;
      this.take(events[next], judgedAt, hearing);
    }
    this.waiting = next > 0 ? events.slice(next) : events;
    this.arrived = [];
    this.loans.advance(watermark);
    this.judge.buckets.expire(this.age);
    this.seen.expire(this.age);
    if (this.until <= watermark) this.until = -Infinity;
  }

  load(saved: unknown): void {
    const [events, rest] = saved as Saved;
    if (rest) {
      const [times, latch, judge, seen, loans] = rest;
      [this.until, this.age, this.latest] = times;
      this.latch = this.newLatch(latch);
      this.judge.load(judge);
      this.seen.load(seen, (times) => times as Map<string, number>);
      this.loans.load(loans);
    }
    this.add(loadEvents(this.owner.rule, events));
  }

  resume(tick: Tick): void {
    this.advance(tick, undefined);
  }

  due(): number {
    if (this.waiting.length > 0) return this.judgedAt(this.waiting[0]) + 1;
    return this.until === -Infinity ? Infinity : this.until;
  }

  isEmpty(): boolean {
    return this.waiting.length === 0 && this.until === -Infinity;
  }

  closesAt(): number {
    return this.waiting.length > 0 ? this.judgedAt(this.waiting.at(-1)!) + 1 : -Infinity;
  }

  size(): number {
    return (
      this.waiting.length +
      Math.max(
        this.judge.size(),
        this.seen.sum(({ size }) => size),
      )
    );
  }

  isLittleMoreThan(): boolean {
    return false;
  }

  save(): unknown {
    const { until, age, latest, latch, judge, seen, loans } = this;
    const events = saveEvents(this.owner.rule, this.waiting);
    return [
      events,
      [[until, age, latest], latch.save(), judge.save(), seen.save((times) => times), loans.save()],
    ] satisfies Saved;
  }

  saveItems(items: readonly Item[]): unknown {
    return [saveEvents(this.owner.rule, items as readonly Event[])] satisfies Saved;
  }

  private newLatch(saved?: unknown): Latch {
    return new Latch({ ...this.owner.rule, alert: { hold: this.hold, resolve: false } }, saved);
  }

  /** The watermark by which the on-time rule has raised every alert that is less than `hold` from one of the event's. */
  private settledAt(event: Event): number {
    const watermark = watermarkOf(event);
    // An event from the future has no on-time alert near it.
    return event.time < watermark ? Math.max(watermark, event.time + this.span + this.hold) : watermark;
  }

  /** The watermark that the event waits for. */
  private judgedAt(event: Event): number {
    return borrowedUntil(event) ?? (this.owner.rule.judges!.ordered ? this.settledAt(event) : -Infinity);
  }

  private take(event: Event, judgedAt: number, hearing: Hearing | undefined): void {
    const { window, dedupe, judges } = this.owner.rule;
    const watermark = watermarkOf(event);
    const now = Math.max(this.latest, judges!.ordered ? judgedAt : arrivedAt(event));
    const reach = window.type === 'totals' ? window.forget : this.span;
    const keep = Math.max(reach, this.hold, dedupe?.within ?? 0) + LONGEST_PAUSE;
    if (now > this.latest) this.age += Math.min(now - this.latest, LONGEST_PAUSE / 2);
    this.latest = now;
    // In a replay the watermark frees nothing, because when it would do so depends on the batches.
    this.until = judges!.ordered ? Infinity : now + keep;
    const visit = { now: this.age, until: this.age + keep };
    if (dedupe && this.isDuplicate(event, dedupe.within, visit)) return;
    if (!hearing) return this.judge.take(event, visit, undefined);

    const { results } = hearing.effects;
    const own: Effects = { ...hearing.effects, results: [] };
    this.judge.take(event, visit, { ...hearing, effects: own });
    const late = { watermark, judgedAt: judges!.ordered ? judgedAt : -Infinity };
    for (const result of own.results) {
      if (result.type !== 'match') results.push(result);
      else if (this.admits(result)) results.push({ ...result, ...evidenceOf(result), late });
    }
  }

  private admits({ time, event, pair }: Match): boolean {
    const idOf = (): string =>
      (pair ? [pair.left, pair.right] : [event]).map((each) => each && formatOrder(each)).join();
    this.matched = true;
    if (this.latch.admit(time, idOf) === undefined) return false;
    this.latch.keepNearest(time, MOST_ALERTS);
    return true;
  }

  private isDuplicate({ time, inputs }: Event, within: number, visit: Visit): boolean {
    const identity = inputs[this.owner.rule.identityAt] as string;
    const own = Math.floor(time / within);
    const isNear = (name: number): boolean =>
      Math.abs(time - (this.seen.find(name, visit)?.get(identity) ?? Infinity)) < within;
    if ([own - 1, own, own + 1].some(isNear)) return true;
    this.seen.use(own, visit, () => new Map()).set(identity, time);
    return false;
  }
}

/** A copy, since the next event may change the list that the match points into. */
function evidenceOf({ owner, events, from, to }: Match): Pick<Match, 'events' | 'from' | 'to'> {
  const shown = events.slice(Math.max(from, to - owner.rule.shown), to);
  return { events: shown, from: 0, to: shown.length };
}
