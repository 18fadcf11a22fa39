// A rolling window's aggregates at one index in a key's events. Moving on by one event costs the same in any window.
import type { Tracker } from '../aggregates/aggregate';
import { frequency } from '../aggregates/frequency';
import { first, last, max, min } from '../aggregates/picks';
import type { Event } from '../event';
import type { Row } from '../expr/value';
import { concludeEvent, fillCarried } from '../frame';
import type { Rule } from '../rule';
import type { Effects, Owner } from '../state';

/** The window is `events[from]` to `events[to - 1]`, in the list that its state passes in. */
export interface Cursor {
  from: number;
  to: number;
  /** Adds the next event, and removes the events that it pushes out of the window. */
  step(events: readonly Event[]): void;
  /** Undoes the last step, whose event is still in the list. `from` is as it was before that step. */
  undo(events: readonly Event[], from: number): void;
  /** An event has been put into the list somewhere before `newest`, the event that the window ends with. */
  insert(event: Event, newest: Event): void;
  /** Puts the aggregates' results and the current event's fields into a frame. */
  fill(frame: Row, events: readonly Event[]): void;
  /** Returns false if the newest event is set aside. */
  evaluate(frame: Row, events: readonly Event[], settled: boolean, effects: Effects): boolean;
}

/** The trackers of these aggregates can remove only their oldest event. */
const KEEPS_ORDER = new Set([min, max, first, last, frequency]);

export class WindowCursor implements Cursor {
  from: number;
  to: number;
  private trackers: Tracker[];
  private readonly rule: Rule;
  private readonly length: number;

  constructor(
    private readonly owner: Owner,
    { length }: { length: number },
    at: number,
  ) {
    this.rule = owner.rule;
    this.length = length;
    this.from = this.to = at;
    this.trackers = this.newTrackers();
  }

  step(events: readonly Event[]): void {
    const measures = this.rule.measures;
    const start = events[this.to].time - this.length;
    let precise = true;
    for (; this.from < this.to && events[this.from].time <= start; this.from++) {
      const event = events[this.from];
      for (let i = 0; i < measures.length; i++) {
        const input = event.inputs[measures[i].input];
        if (input !== null && !this.trackers[i].remove(input, event)) precise = false;
      }
    }
    if (!precise) {
      this.trackers = this.newTrackers();
      for (let i = this.from; i < this.to; i++) this.track(events[i]);
    }
    this.track(events[this.to++]);
  }

  undo(events: readonly Event[], from: number): void {
    const event = events[--this.to];
    this.rule.measures.forEach((measure, i) => {
      const input = event.inputs[measure.input];
      const removed = input === null || (!KEEPS_ORDER.has(measure.aggregate) && this.trackers[i].remove(input, event));
      if (!removed) this.trackers[i] = measure.aggregate.track(measure);
      // Add back the events that the step pushed out of the window. A new tracker gets all the window's events.
      for (let at = from; at < (removed ? this.from : this.to); at++) {
        const value = events[at].inputs[measure.input];
        if (value !== null) this.trackers[i].add(value, events[at]);
      }
    });
    this.from = from;
  }

  insert(event: Event, newest: Event): void {
    this.to++;
    if (event.time > newest.time - this.length) this.track(event);
    else this.from++;
  }

  fill(frame: Row, events: readonly Event[]): void {
    const { measures } = this.rule;
    const current = this.to - 1;
    for (let i = 0; i < measures.length; i++)
      frame[measures[i].slot] = this.trackers[i].result(events, this.from, current);
    fillCarried(frame, this.rule, events[current]);
  }

  evaluate(frame: Row, events: readonly Event[], settled: boolean, effects: Effects): boolean {
    this.fill(frame, events);
    return concludeEvent(this.owner, frame, events, this.from, this.to, settled, effects);
  }

  private track(event: Event): void {
    const { trackers, rule } = this;
    for (let i = 0; i < trackers.length; i++) {
      const input = event.inputs[rule.measures[i].input];
      if (input !== null) trackers[i].add(input, event);
    }
  }

  private newTrackers(): Tracker[] {
    return this.rule.measures.map((measure) => measure.aggregate.track(measure));
  }
}
