// A cursor for a sequence: it knows the window's events by step, and finds the latest run that ends at the newest.
import { countBefore, type Event } from '../event';
import type { Row } from '../expr/value';
import { concludeEvent } from '../frame';
import type { Window } from '../rule';
import type { Effects, Owner } from '../state';
import type { Cursor } from './cursor';
import { Total } from './total';

export class SequenceCursor implements Cursor {
  from: number;
  to: number;
  /** For each step, the events that match it. The events from `first` on are in the window. */
  private readonly steps: { count: number; events: Event[]; first: number }[];

  constructor(
    private readonly owner: Owner,
    private readonly window: Extract<Window, { type: 'sequence' }>,
    at: number,
  ) {
    this.from = this.to = at;
    this.steps = window.counts.map((count) => ({ count, events: [], first: 0 }));
  }

  step(events: readonly Event[]): void {
    const event = events[this.to++];
    const start = event.time - this.window.length;
    while (events[this.from].time <= start) this.from++;
    for (let i = 0; i < this.steps.length; i++) {
      const step = this.steps[i];
      while (step.first < step.events.length && step.events[step.first].time <= start) step.first++;
      if (step.first * 2 > step.events.length) {
        step.events = step.events.slice(step.first);
        step.first = 0;
      }
      if (this.matches(event, i)) step.events.push(event);
    }
  }

  /** What the step pushed out of the window stays out, since every later event would push it out too. */
  undo(events: readonly Event[], from: number): void {
    const event = events[--this.to];
    for (const step of this.steps) if (step.events.at(-1) === event) step.events.pop();
    this.from = from;
  }

  insert(event: Event, newest: Event): void {
    this.to++;
    if (event.time <= newest.time - this.window.length) return void this.from++;
    this.steps.forEach(({ events, first }, i) => {
      if (this.matches(event, i)) events.splice(first + countBefore(events, first, event), 0, event);
    });
  }

  evaluate(frame: Row, events: readonly Event[], settled: boolean, effects: Effects): boolean {
    const { steps, owner } = this;
    const newest = events[this.to - 1];
    if (!this.matches(newest, steps.length - 1)) return true;
    // From the last step back, each step takes the latest events that come before the next step's events.
    const ends: number[] = [];
    for (let i = steps.length - 1, next: Event | undefined; i >= 0; i--) {
      const { count, events, first } = steps[i];
      ends[i] = next ? first + countBefore(events, first, next) : events.length;
      if (ends[i] - count < first) return true;
      next = events[ends[i] - count];
    }
    const run: Event[] = [];
    steps.forEach(({ count, events }, i) => {
      for (let at = ends[i] - count; at < ends[i]; at++) run.push(events[at]);
    });
    const total = new Total(owner.rule, run[0].time);
    for (const event of owner.rule.measures.length > 0 ? run : [newest]) total.add(event);
    total.fill(frame);
    return concludeEvent(owner, frame, run, 0, run.length, settled, effects);
  }

  /** A sequence has no rows. */
  fill(): void {}

  private matches(event: Event, step: number): boolean {
    return ((event.inputs[this.owner.rule.matchesAt] as number) & (1 << step)) !== 0;
  }
}
