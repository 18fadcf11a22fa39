// A rolling window's aggregates at one place in a key's events. Moving on by one event costs the same in any window.
import type { Row } from '../expr/value';
import type { Tracker } from './aggregates/aggregate';
import { unwrap, type Event } from './event';
import type { Rule } from './rule';

/** The window is `events[from]` to `events[to - 1]`, in the list that its state passes in. */
export class Cursor {
  from: number;
  to: number;
  private trackers: Tracker[];

  constructor(
    private readonly rule: Rule,
    private readonly length: number,
    at: number,
  ) {
    this.from = this.to = at;
    this.trackers = this.newTrackers();
  }

  /** Takes in the next event, and lets go of those that it pushes out of the window. */
  step(events: readonly Event[]): void {
    const measures = this.rule.measures;
    const start = events[this.to].time - this.length;
    let precise = true;
    for (; this.from < this.to && events[this.from].time <= start; this.from++) {
      const event = events[this.from];
      for (let i = 0; i < measures.length; i++) {
        const input = event.inputs[i];
        if (input !== null && !this.trackers[i].remove(input, event)) precise = false;
      }
    }
    if (!precise) {
      this.trackers = this.newTrackers();
      for (let i = this.from; i < this.to; i++) this.track(events[i]);
    }
    this.track(events[this.to++]);
  }

  /** An event has been put into the list somewhere before `newest`, the event that the window ends with. */
  insert(event: Event, newest: Event): void {
    this.to++;
    if (event.time > newest.time - this.length) this.track(event);
    else this.from++;
  }

  /** Puts the aggregates' results and the current event's fields into a frame. */
  fill(frame: Row, events: readonly Event[]): void {
    const { measures, carried } = this.rule;
    const current = this.to - 1;
    for (let i = 0; i < measures.length; i++)
      frame[measures[i].slot] = this.trackers[i].result(events, this.from, current);
    for (let i = 0; i < carried.length; i++)
      frame[carried[i].slot] = unwrap(events[current].inputs[measures.length + i]);
  }

  private track(event: Event): void {
    const trackers = this.trackers;
    for (let i = 0; i < trackers.length; i++) {
      const input = event.inputs[i];
      if (input !== null) trackers[i].add(input, event);
    }
  }

  private newTrackers(): Tracker[] {
    return this.rule.measures.map((measure) => measure.aggregate.track(measure));
  }
}
