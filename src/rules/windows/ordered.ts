// State for the rules that must see a key's events in event order: it keeps them until the watermark has passed them,
// and then gives them to a machine.
import { mergeEvents, type Event } from '../event';
import { loadEvents, saveEvents } from '../saved-events';
import type { Effects, Item, Owner, Report, RuleState, Tick } from '../state';

/** Without `effects`, a method only changes the state: the results were sent before. */
export interface Machine {
  take(event: Event, effects: Effects | undefined): void;
  /** No event up to `settled` is still to come. Nothing may be reported because events are missing after `limit`. */
  pass(settled: number, limit: number, effects: Effects | undefined): void;
  /**
   * Called once, at the end of each batch. The events from `waiting[next]` on are not settled, and those from
   * `waiting[fresh]` on are new or have moved. It removes the events that it sets aside.
   */
  review?(
    waiting: Event[],
    next: number,
    fresh: number,
    arrived: readonly Event[],
    effects: Effects,
    report: Report,
  ): void;
  /** As for a RuleState. */
  absorbs?(event: Event): boolean;
  due(): number;
  closesAt(): number;
  size(): number;
  isEmpty(): boolean;
  save(): unknown;
  load(saved: unknown): void;
}

type Saved = [waiting: unknown, machine: unknown];

export class OrderedState implements RuleState {
  private waiting: Event[] = [];
  /** `waiting[0]` to `waiting[next - 1]` have gone to the machine. */
  private next = 0;
  private arrived: Event[] = [];

  constructor(
    private readonly owner: Owner,
    private readonly machine: Machine,
  ) {}

  add(items: readonly Item[]): void {
    for (const item of items) this.arrived.push(item as Event);
  }

  advance(tick: Tick, effects: Effects, report: Report): void {
    const arrived = this.arrived;
    const changedFrom = this.settle(tick, effects);
    const { waiting, next } = this;
    effects.subject = undefined;
    this.machine.review?.(waiting, next, Math.max(changedFrom, next), arrived, effects, report);
    this.compact();
  }

  load(saved: unknown): void {
    const [events, machine] = saved as Saved;
    if (machine !== null) this.machine.load(machine);
    this.add(loadEvents(this.owner.rule, events));
  }

  resume(tick: Tick): void {
    this.settle(tick, undefined);
    this.compact();
  }

  /**
   * The events that wait for the watermark have the same limit, but are counted separately from the machine's values.
   */
  absorbs(item: Item, limit: number): boolean {
    return this.waiting.length - this.next < limit && (this.machine.absorbs?.(item as Event) ?? false);
  }

  due(): number {
    return Math.min(this.next < this.waiting.length ? this.waiting[this.next].time + 1 : Infinity, this.machine.due());
  }

  closesAt(): number {
    return Math.max(
      this.next < this.waiting.length ? this.waiting.at(-1)!.time + 1 : -Infinity,
      this.machine.closesAt(),
    );
  }

  isEmpty(): boolean {
    return this.next === this.waiting.length && this.machine.isEmpty();
  }

  size(): number {
    return this.waiting.length - this.next + this.machine.size();
  }

  isLittleMoreThan(items: number): boolean {
    return this.size() <= 2 * items;
  }

  save(): unknown {
    return [saveEvents(this.owner.rule, this.waiting, this.next), this.machine.save()] satisfies Saved;
  }

  saveItems(items: readonly Item[]): unknown {
    return [saveEvents(this.owner.rule, items as readonly Event[]), null] satisfies Saved;
  }

  /** Returns the first index in `waiting` that the arrivals changed. */
  private settle({ watermark, limit }: Tick, effects: Effects | undefined): number {
    const { waiting, machine } = this;
    const changedFrom = mergeEvents(waiting, this.arrived);
    this.arrived = [];
    for (; this.next < waiting.length && waiting[this.next].time < watermark; this.next++) {
      const event = waiting[this.next];
      machine.pass(event.time - 1, limit, effects);
      // A window that a flush closes can produce an event after the limit. The silence before that event is not
      // reported.
      if (event.time > limit) machine.pass(event.time - 1, Infinity, undefined);
      machine.take(event, effects);
    }
    machine.pass(watermark - 1, limit, effects);
    return changedFrom;
  }

  private compact(): void {
    if (this.next * 2 <= this.waiting.length) return;
    this.waiting = this.waiting.slice(this.next);
    this.next = 0;
  }
}
